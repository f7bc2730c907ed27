/** A node's terms as one text: its length in terms, and then a line of `term<tab>count` for each. */
import { InvalidInputError, quoted } from '@shoal/core'
import { MAX_COUNT } from './postings.ts'
import type { Indexed } from './types.ts'
import { termOfTag, termsOfText } from './words.ts'

/** Text is read in slices, so its length costs no memory. Only its distinct terms do. */
const MAX_TERMS = 2 ** 20
const MAX_CHARACTERS_OF_TERMS = 2 ** 25
/** V8 keeps a substring of this length or more as a view, which holds on to the whole of its text. */
const SHARED_SUBSTRING_LENGTH = 13
const SEPARATOR = /[^\P{ASCII}a-zA-Z0-9]|[、。，]/u
/** A segment has 32 bits for it. */
const MAX_LENGTH = 2 ** 31
const SLICE_CHARACTERS = 16_384
/** Longer than any term. */
const OVERLAP_CHARACTERS = 256
const TITLE_WEIGHT = 5

/** It is searched as it is, so a tail of them costs nothing to load. */
export type Vector = string

/** It masks what older segments say of the node. */
export const REMOVED: Vector = ''

export class TooManyWordsError extends InvalidInputError {}

/** `pace` is awaited between slices, with the size of the last one and the number of terms so far. */
export async function vectorOf(
  { title, texts, tags }: Indexed,
  pace: (work: number, terms: number) => Promise<void>,
): Promise<Vector> {
  const counts = new Map<string, number>()
  let [length, characters, unpaced] = [0, 0, 0]
  const add = (text: string, weight: number): void => {
    for (const term of termsOfText(text)) {
      const count = counts.get(term)
      const isShared = count === undefined && term.length >= SHARED_SUBSTRING_LENGTH
      counts.set(isShared ? Buffer.from(term).toString() : term, (count ?? 0) + weight)
      if (count === undefined) characters += term.length
      length++
    }
    if (counts.size > MAX_TERMS || characters > MAX_CHARACTERS_OF_TERMS)
      throw new TooManyWordsError(
        `the node ${quoted(title)} has too many different words to be searched: the limit is ${MAX_TERMS}, of ` +
          `${MAX_CHARACTERS_OF_TERMS} characters in all. Split it, or store the text as a file. Nothing was changed.`,
      )
  }

  add(title, TITLE_WEIGHT)
  for (const source of texts) {
    for await (const slice of slicesOf(typeof source === 'string' ? [source] : source)) {
      add(slice, 1)
      unpaced += slice.length
      if (unpaced < SLICE_CHARACTERS) continue
      await pace(unpaced, counts.size)
      unpaced = 0
    }
  }
  for (const tag of tags) counts.set(termOfTag(tag), 1)

  let vector = String(Math.min(length, MAX_LENGTH))
  for (const [term, count] of counts) vector += `\n${term}\t${Math.min(count, MAX_COUNT)}`
  return vector
}

export function lengthOf(vector: Vector): number {
  return numberAt(vector, 0)
}

/** Gives the function that counts `term` in a vector. */
export function counterOf(term: string): (vector: Vector) => number {
  // A search stops at each place that has its first character, so that must not be the line break.
  const sought = `${term}\t`
  return (vector) => {
    let at = vector.indexOf(sought)
    while (at >= 0 && vector[at - 1] !== '\n') at = vector.indexOf(sought, at + 1)
    return at < 0 ? 0 : numberAt(vector, at + sought.length)
  }
}

export function forEachTerm(vector: Vector, visit: (term: string, count: number) => void): void {
  for (let at = vector.indexOf('\n'); at >= 0;) {
    const tab = vector.indexOf('\t', at)
    if (tab < 0) return
    visit(vector.slice(at + 1, tab), numberAt(vector, tab + 1))
    at = vector.indexOf('\n', tab)
  }
}

function numberAt(vector: Vector, start: number): number {
  let number = 0
  for (let at = start; at < vector.length && vector[at] !== '\n'; at++)
    number = number * 10 + vector.charCodeAt(at) - 0x30
  return number
}

/** Cuts between words. Where there is no such place, the slices overlap so that no pair of characters is lost. */
async function* slicesOf(pieces: Iterable<string> | AsyncIterable<string>): AsyncGenerator<string> {
  let rest = ''
  for await (const piece of pieces) {
    rest += piece
    while (rest.length > 2 * SLICE_CHARACTERS) {
      const gap = rest.slice(SLICE_CHARACTERS, 2 * SLICE_CHARACTERS).search(SEPARATOR)
      yield rest.slice(0, SLICE_CHARACTERS + (gap < 0 ? OVERLAP_CHARACTERS : gap))
      rest = rest.slice(SLICE_CHARACTERS + Math.max(gap, 0))
    }
  }
  yield rest
}
