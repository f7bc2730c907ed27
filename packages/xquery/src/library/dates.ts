/** Functions on dates, times and durations. */
import type { Atomic } from '../atomic/atomic.ts'
import { DateTime, type Fields } from '../atomic/date-time.ts'
import { dayTimeDuration, type Duration } from '../atomic/duration.ts'
import { Decimal, integerOf } from '../atomic/number.ts'
import { DATE, DATE_TIME, TIME } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { define, type Builtin } from './define.ts'

type Kind = 'dateTime' | 'date' | 'time'
type Component = readonly [name: string, type: string, read: (fields: Fields) => Atomic | undefined]

const MAX_ZONE_SECONDS = 14 * 3600
const UTC = dayTimeDuration(0)

const OF_DATE: readonly Component[] = [
  ['year', 'xs:integer?', ({ year }) => BigInt(year)],
  ['month', 'xs:integer?', ({ month }) => BigInt(month)],
  ['day', 'xs:integer?', ({ day }) => BigInt(day)],
]
const OF_TIME: readonly Component[] = [
  ['hours', 'xs:integer?', ({ hour }) => BigInt(hour)],
  ['minutes', 'xs:integer?', ({ minute }) => BigInt(minute)],
  ['seconds', 'xs:decimal?', ({ second }) => new Decimal(second)],
]
const ZONE: Component = [
  'timezone',
  'xs:dayTimeDuration?',
  ({ zone }) => (zone === undefined ? undefined : dayTimeDuration(60 * zone)),
]

export const DATES: readonly Builtin[] = [
  ...extractors('dateTime', [...OF_DATE, ...OF_TIME, ZONE]),
  ...extractors('date', [...OF_DATE, ZONE]),
  ...extractors('time', [...OF_TIME, ZONE]),
  ...(['years', 'months', 'days', 'hours', 'minutes'] as const).map((part) =>
    define(
      `fn:${part}-from-duration`,
      ['xs:duration?'],
      'xs:integer?',
      ([value]) => value && integerOf(value.parts[part]),
    ),
  ),
  define(
    'fn:seconds-from-duration',
    ['xs:duration?'],
    'xs:decimal?',
    ([value]) => value && new Decimal(value.parts.seconds),
  ),
  adjuster('dateTime'),
  adjuster('date'),
  adjuster('time'),
  define('fn:dateTime', ['xs:date?', 'xs:time?'], 'xs:dateTime?', ([date, time]) => date && time && joined(date, time)),
  define('fn:current-dateTime', [], 'xs:dateTimeStamp', (_, { run }) => run.now),
  define('fn:current-date', [], 'xs:date', (_, { run }) => new DateTime(DATE, run.now.fields)),
  define('fn:current-time', [], 'xs:time', (_, { run }) => new DateTime(TIME, run.now.fields)),
  define('fn:implicit-timezone', [], 'xs:dayTimeDuration', () => UTC),
]

function extractors(kind: Kind, components: readonly Component[]): Builtin[] {
  return components.map(([name, type, read]) =>
    define(`fn:${name}-from-${kind}`, [`xs:${kind}?`], type, ([value]) => value && read(value.fields)),
  )
}

/** A zone that is left out is the implicit one. An empty one removes the value's zone. */
function adjuster(kind: Kind): Builtin {
  return define(`fn:adjust-${kind}-to-timezone`, [`xs:${kind}?`, '[xs:dayTimeDuration?]'], `xs:${kind}?`, (args) => {
    const zone = args.length < 2 ? UTC : args[1]
    return args[0]?.inZone(zone && minutesOf(zone))
  })
}

function minutesOf(zone: Duration): number {
  if (zone.seconds.abs().gt(MAX_ZONE_SECONDS) || !zone.seconds.mod(60).isZero()) {
    fail('FODT0003', 'a time zone must be a whole number of minutes from -PT14H to PT14H')
  }
  return zone.seconds.toNumber() / 60
}

function joined({ fields: date }: DateTime, { fields: time }: DateTime): DateTime {
  const { year, month, day, zone = time.zone } = date
  if (time.zone !== undefined && time.zone !== zone)
    fail('FORG0008', 'the date and the time are in different time zones')
  return new DateTime(DATE_TIME, { ...time, year, month, day, zone })
}
