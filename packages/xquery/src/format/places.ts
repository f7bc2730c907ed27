/** The offsets and the names of time zones. A place is an IANA zone, such as Europe/Rome, or a country's code. */
import type { DateTime } from '../atomic/date-time.ts'
import { TIME } from '../atomic/types.ts'
import { spend } from '../runtime/wait.ts'
import { partOf, remembered } from './intl.ts'

/** A zone at some instant. */
interface ZoneState {
  readonly zone: string
  readonly epochMs: number
  readonly offsetMinutes: number
}

/** These come first among a country's zones, and they name an offset that the country does not have. */
const USUAL_ZONES = [
  ...['New_York', 'Chicago', 'Denver', 'Los_Angeles', 'Anchorage'].map((city) => `America/${city}`),
  'Pacific/Honolulu',
  'Africa/Abidjan',
  'Europe/Berlin',
  'Europe/Athens',
  'Asia/Kolkata',
]

/** Each locale has abbreviations only for the zones that its speakers know. */
const NAMING_LOCALES = ['en-US', 'en-GB', 'en-IN', 'en-AU', 'en-CA', 'en-NZ', 'en-ZA', 'en-SG', 'en-IE', 'ja']

/** A time without a date is taken to be in standard time, by the rules of this year. */
const SEASONS = [Date.UTC(2025, 0, 15), Date.UTC(2025, 6, 15)]
const MAX_EPOCH_MS = 8e15
const STEPS_PER_OFFSET = 100

const offsetFormatOf = remembered(
  (timeZone) => new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }),
)
const nameFormatOf = remembered((localeAndZone) => {
  const [locale, timeZone] = localeAndZone.split(' ')
  return new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: 'short' })
})
const zonesOfCountry = remembered((region) => {
  // Node 20 has the property, and later versions have the method.
  const locale: Intl.Locale & { timeZones?: string[]; getTimeZones?(): string[] } = new Intl.Locale('und', { region })
  const zones = locale.getTimeZones?.() ?? locale.timeZones ?? []
  return [...USUAL_ZONES.filter((zone) => zones.includes(zone)), ...zones]
})

/** The same instant by the clocks of an IANA zone. Any other place, or a value without a zone, changes nothing. */
export function atPlace(value: DateTime, place: string): DateTime {
  const state = value.fields.zone !== undefined && isZoneName(place) ? stateOf(place, value) : undefined
  return state ? value.inZone(state.offsetMinutes) : value
}

/** Such as CET, for the offset that `value` has. */
export function zoneNameOf(value: DateTime, place: string): string | undefined {
  const isZone = isZoneName(place) && offsetFormatOf(place) !== undefined
  for (const zone of isZone ? [place] : [...(zonesOfCountry(place) ?? []), ...USUAL_ZONES]) {
    const state = stateOf(zone, value)
    const name = state && state.offsetMinutes === value.fields.zone ? nameOf(state) : undefined
    if (name !== undefined) return name
  }
  return undefined
}

/** Two letters are a country. Some versions of `Intl` would take an offset too. */
function isZoneName(place: string): boolean {
  return /^[a-z].{2}/i.test(place)
}

function stateOf(zone: string, value: DateTime): ZoneState | undefined {
  const format = offsetFormatOf(zone)
  if (!format) return undefined
  const epochMs = Math.max(-MAX_EPOCH_MS, Math.min(value.instant.floor().toNumber() * 1000, MAX_EPOCH_MS))
  const states = (value.type === TIME ? SEASONS : [epochMs]).map((at) => ({
    zone,
    epochMs: at,
    offsetMinutes: offsetAt(format, at),
  }))
  return states.sort((a, b) => a.offsetMinutes - b.offsetMinutes)[0]
}

/** Local mean time has seconds in its offset, which XML Schema cannot hold. */
function offsetAt(format: Intl.DateTimeFormat, epochMs: number): number {
  spend(STEPS_PER_OFFSET)
  const [, sign, hours = 0, minutes = 0] = /GMT(.)(\d+):(\d+)/.exec(format.format(epochMs)) ?? []
  const offset = Number(hours) * 60 + Number(minutes)
  return sign === '+' ? offset : 0 - offset
}

function nameOf({ zone, epochMs }: ZoneState): string | undefined {
  for (const locale of NAMING_LOCALES) {
    const format = nameFormatOf(`${locale} ${zone}`)
    const name = format ? partOf(format, epochMs, 'timeZoneName') : ''
    if (/^[A-Za-z]+$/.test(name)) return name
  }
  return undefined
}
