/** Reads the picture of a date or a time, such as `[D1o] [MNn,*-3] [Y]`. */
import { fail, overLimit, quoted } from '../error.ts'
import { digitPatternOf, type DigitPattern } from './digits.ts'
import { MAX_PICTURE_CHARS } from '../limits.ts'

/** What stands between two square brackets. */
export interface Marker {
  readonly component: string
  /** The first presentation modifier. It may be empty. */
  readonly token: string
  /** The token, if it has digits. */
  readonly digits: DigitPattern | undefined
  /** The second presentation modifier: a, t, c, o or none. */
  readonly modifier: string
  /** Where the picture has `*`, these are 0 and Infinity. */
  readonly width: { readonly min: number; readonly max: number } | undefined
}

const COMPONENTS = 'YMDdFWwHhPmsfZzCE'

export function parseDatePicture(picture: string): (string | Marker)[] {
  let totalWidth = 0
  return Array.from(picture.matchAll(/[^[\]]+|\[\[|\]\]|\[([^\]]*)\]|./g), ([text, inside]) => {
    if (text === '[' || text === ']') {
      fail('FOFD1340', `the picture ${quoted(picture)} has an unmatched ${text}; for the character, write it twice`)
    }
    if (inside === undefined) return text === '[[' || text === ']]' ? text.charAt(0) : text
    const marker = markerOf(inside.replaceAll(/[ \t\r\n]/g, ''))
    totalWidth += marker.width?.min ?? 0
    if (totalWidth > MAX_PICTURE_CHARS) overLimit('the width of a picture', MAX_PICTURE_CHARS, 'characters')
    return marker
  })
}

function markerOf(text: string): Marker {
  const component = text.charAt(0)
  if (component === '' || !COMPONENTS.includes(component)) {
    fail('FOFD1340', `${quoted(`[${text}]`)} must start with one of the letters ${COMPONENTS}`)
  }
  const comma = text.lastIndexOf(',')
  const presentation = text.slice(1, comma < 0 ? undefined : comma)
  const modifier = presentation.length > 1 && /[atco]$/.test(presentation) ? presentation.slice(-1) : ''
  const token = presentation.slice(0, presentation.length - modifier.length)
  const digits = digitPatternOf(token, 'FOFD1340', component === 'f')
  return { component, token, digits, modifier, width: comma < 0 ? undefined : widthOf(text.slice(comma + 1)) }
}

function widthOf(text: string): Marker['width'] {
  const [, least, most = '*'] = /^(\*|\d+)(?:-(\*|\d+))?$/.exec(text) ?? []
  if (least === undefined) fail('FOFD1340', `${quoted(text)} is not a width, such as 2, 2-4 or *-3`)
  const [min, max] = [least === '*' ? 0 : Number(least), most === '*' ? Infinity : Number(most)]
  if (max === 0 || (min === 0 && least !== '*')) fail('FOFD1340', `the width ${quoted(text)} must be at least 1`)
  if (max < min) fail('FOFD1340', `the width ${quoted(text)} has a maximum below its minimum`)
  return { min, max }
}
