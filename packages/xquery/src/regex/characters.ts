/** Sets of characters, written as the contents of a JavaScript class for the flag `u`. */
import { NAME_CHARS, NAME_START_CHARS } from '../atomic/qname.ts'
import { blockNamed, type Range } from './blocks.ts'

const LAST_CODE_POINT = 0x10ffff

/** No character beyond this one has a case. */
const LAST_CASED = 0x1ffff
const CATEGORY = /^(L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?)$/

const CLASS_ESCAPES = new Map<string, () => string>([
  ['s', () => String.raw` \t\n\r`],
  ['S', () => String.raw`\x00-\x08\v\f\x0E-\x1F!-\u{10FFFF}`],
  ['d', () => String.raw`\p{Nd}`],
  ['D', () => String.raw`\P{Nd}`],
  ['w', () => String.raw`\p{L}\p{M}\p{N}\p{S}`],
  ['W', () => String.raw`\p{P}\p{Z}\p{C}`],
  ['i', () => `${NAME_START_CHARS}:`],
  ['I', once(() => complementOf(rangesIn(`${NAME_START_CHARS}:`)))],
  ['c', () => `${NAME_CHARS}:`],
  ['C', once(() => complementOf(rangesIn(`${NAME_CHARS}:`)))],
])

/** Such as `\d`, by its letter. */
export function classEscape(letter: string): string | undefined {
  return CLASS_ESCAPES.get(letter)?.()
}

/** A category such as `Lu`, or a block such as `IsGreek`. */
export function property(name: string, isNegated: boolean): string | undefined {
  if (CATEGORY.test(name)) return `\\${isNegated ? 'P' : 'p'}{${name}}`
  const ranges = name.startsWith('Is') ? blockNamed(name.slice(2)) : undefined
  return ranges && (isNegated ? complementOf(ranges) : ranges.map(rangeSource).join(''))
}

export function rangeSource([first, last]: Range): string {
  return first === last ? characterSource(first) : `${characterSource(first)}-${characterSource(last)}`
}

/** The characters outside the range that have the same lower case, or the same upper case, as one inside it. */
export function caseVariantsOf([first, last]: Range): string {
  const { codes, variants } = casePairs()
  const outside = new Set<number>()
  for (let i = 0; i < codes.length && (codes[i] as number) <= last; i++) {
    const variant = variants[i] as number
    if ((codes[i] as number) >= first && (variant < first || variant > last)) outside.add(variant)
  }
  return Array.from(outside, characterSource).join('')
}

/** `codes` are in order, and each has one of its variants at the same index. */
const casePairs = once((): { codes: readonly number[]; variants: readonly number[] } => {
  const cased: string[] = []
  for (const [first, last] of rangesIn(String.raw`\p{Changes_When_Casemapped}`, LAST_CASED)) {
    for (let code = first; code <= last; code++) cased.push(String.fromCodePoint(code))
  }
  const pairs: (readonly [number, number])[] = []
  for (const fold of [(text: string): string => text.toLowerCase(), (text: string): string => text.toUpperCase()]) {
    const alike = new Map<string, number[]>()
    for (const character of cased) {
      alike.set(fold(character), [...(alike.get(fold(character)) ?? []), character.codePointAt(0) ?? 0])
    }
    for (const codes of alike.values()) {
      for (const code of codes) for (const other of codes) if (other !== code) pairs.push([code, other])
    }
  }
  pairs.sort(([a], [b]) => a - b)
  return { codes: pairs.map(([code]) => code), variants: pairs.map(([, variant]) => variant) }
})

function characterSource(code: number): string {
  const character = String.fromCodePoint(code)
  return /[A-Za-z]/.test(character) ? character : `\\u{${code.toString(16)}}`
}

function rangesIn(contents: string, end: number = LAST_CODE_POINT): Range[] {
  const member = new RegExp(`[${contents}]`, 'u')
  const isMember = (code: number): boolean => code <= end && member.test(String.fromCodePoint(code))
  const ranges: Range[] = []
  for (let code = 0; code <= end; code++) {
    const first = code
    while (isMember(code)) code++
    if (code > first) ranges.push([first, code - 1])
  }
  return ranges
}

/** The ranges are in order. */
function complementOf(ranges: readonly Range[]): string {
  const starts = [0, ...ranges.map(([, last]) => last + 1)]
  const gaps = starts.map((start, i): Range => [start, (ranges[i]?.[0] ?? LAST_CODE_POINT + 1) - 1])
  return gaps
    .filter(([first, last]) => first <= last)
    .map(rangeSource)
    .join('')
}

function once<T>(compute: () => T): () => T {
  let value: T | undefined
  return () => (value ??= compute())
}
