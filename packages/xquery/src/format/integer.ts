/** `fn:format-integer`, and the ways of numbering that the parts of a date share with it. */
import { fail, quoted } from '../error.ts'
import { digitPatternOf, integerText, PLAIN_DIGITS, type DigitPattern } from './digits.ts'
import { ordinalSuffix, titleCase, wordsFor } from './english.ts'

/** Undefined for a number outside the sequence's range. */
type Numbering = (value: bigint, isOrdinal: boolean) => string | undefined

const LATIN = 'abcdefghijklmnopqrstuvwxyz'
const GREEK = 'αβγδεζηθικλμνξοπρστυφχψω'
const ROMAN = { m: 1000, cm: 900, d: 500, cd: 400, c: 100, xc: 90, l: 50, xl: 40, x: 10, ix: 9, v: 5, iv: 4, i: 1 }
const MAX_ROMAN = 3999n

const NUMBERINGS = new Map<string, Numbering>([
  ['a', letters(LATIN)],
  ['A', letters(LATIN.toUpperCase())],
  ['α', letters(GREEK)],
  ['Α', letters(GREEK.toUpperCase())],
  ['i', roman],
  ['I', (value) => roman(value)?.toUpperCase()],
  ['w', wordsFor],
  ['W', (value, isOrdinal) => wordsFor(value, isOrdinal)?.toUpperCase()],
  ['Ww', (value, isOrdinal) => titleCase(wordsFor(value, isOrdinal) ?? '') || undefined],
  ['①', symbols(0, '⓪①②③④⑤⑥⑦⑧⑨⑩⑪⑫⑬⑭⑮⑯⑰⑱⑲⑳㉑㉒㉓㉔㉕㉖㉗㉘㉙㉚㉛㉜㉝㉞㉟㊱㊲㊳㊴㊵㊶㊷㊸㊹㊺㊻㊼㊽㊾㊿')],
  ['⑴', symbols(1, '⑴⑵⑶⑷⑸⑹⑺⑻⑼⑽⑾⑿⒀⒁⒂⒃⒄⒅⒆⒇')],
  ['⒈', symbols(1, '⒈⒉⒊⒋⒌⒍⒎⒏⒐⒑⒒⒓⒔⒕⒖⒗⒘⒙⒚⒛')],
])

export function formatInteger(value: bigint, picture: string): string {
  const end = picture.lastIndexOf(';')
  const [token, modifier] = end < 0 ? [picture, ''] : [picture.slice(0, end), picture.slice(end + 1)]
  if (token === '') fail('FODF1310', `the picture ${quoted(picture)} needs a format, such as 1, a, I or w`)
  if (!/^(?:[co](?:\([^\n\r]+\))?)?[at]?$/.test(modifier)) {
    fail('FODF1310', `${quoted(modifier)} is not a format modifier, such as o for an ordinal number`)
  }
  const isOrdinal = modifier.startsWith('o')
  const magnitude = value < 0n ? -value : value
  const text =
    inNumbering(magnitude, token, isOrdinal) ??
    inDigits(magnitude, digitPatternOf(token, 'FODF1310') ?? PLAIN_DIGITS, isOrdinal)
  return value < 0n ? `-${text}` : text
}

/** Undefined if the token names no sequence of letters, words or symbols, or if that does not reach the value. */
export function inNumbering(value: bigint, token: string, isOrdinal: boolean): string | undefined {
  return NUMBERINGS.get(token)?.(value, isOrdinal)
}

export function isNumbering(token: string): boolean {
  return NUMBERINGS.has(token)
}

export function inDigits(value: bigint, pattern: DigitPattern, isOrdinal: boolean): string {
  return integerText(String(value), pattern) + (isOrdinal ? ordinalSuffix(value) : '')
}

/** a, b, … z, aa, ab, … */
function letters(alphabet: string): Numbering {
  const base = BigInt(alphabet.length)
  return (value) => {
    let text = ''
    for (let rest = value; rest > 0n; rest = (rest - 1n) / base)
      text = alphabet.charAt(Number((rest - 1n) % base)) + text
    return text || undefined
  }
}

function symbols(first: number, all: string): Numbering {
  return (value) => all[Number(value) - first]
}

function roman(value: bigint): string | undefined {
  if (value < 1n || value > MAX_ROMAN) return undefined
  let [text, rest] = ['', Number(value)]
  for (const [numeral, worth] of Object.entries(ROMAN)) {
    text += numeral.repeat(Math.floor(rest / worth))
    rest %= worth
  }
  return text
}
