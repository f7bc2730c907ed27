/** A node's terms as one text: its length in terms, and then a line of `term<tab>count` for each. */
import { MAX_COUNT } from './postings.ts'
import type { Indexed } from './types.ts'
import { termOfTag, termsOfText } from './words.ts'

const MAX_TEXT_CHARACTERS = 2 ** 20
const MAX_TERMS = 65_536
const SLICE_CHARACTERS = 16_384
const TITLE_WEIGHT = 5

/** It is searched as it is, so a tail of them costs nothing to load. */
export type Vector = string

/** It masks what older segments say of the node. */
export const REMOVED: Vector = ''

export async function vectorOf(
  { title, texts, tags }: Indexed,
  pace: (work: number) => Promise<void>,
): Promise<Vector> {
  const counts = new Map<string, number>()
  let length = 0
  const add = (text: string, weight: number): void => {
    for (const term of termsOfText(text)) {
      const count = counts.get(term)
      if (count !== undefined || counts.size < MAX_TERMS) counts.set(term, (count ?? 0) + weight)
      length++
    }
  }

  add(title.slice(0, SLICE_CHARACTERS), TITLE_WEIGHT)
  let charactersLeft = MAX_TEXT_CHARACTERS
  for (const source of texts) {
    if (charactersLeft === 0) break
    const text = await startOf(source, charactersLeft)
    charactersLeft -= text.length
    for (const slice of slicesOf(text)) {
      add(slice, 1)
      if (text.length > SLICE_CHARACTERS) await pace(slice.length)
    }
  }
  for (const tag of tags) counts.set(termOfTag(tag), 1)

  let vector = String(length)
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

async function startOf(source: string | AsyncIterable<string>, maxCharacters: number): Promise<string> {
  if (typeof source === 'string') return source.slice(0, maxCharacters)
  let text = ''
  for await (const piece of source) {
    text += piece
    if (text.length >= maxCharacters) break
  }
  return text.slice(0, maxCharacters)
}

/** Cuts between words. Where there is no such place, the slices overlap so that no pair of characters is lost. */
function* slicesOf(text: string): Generator<string> {
  let start = 0
  while (text.length - start > SLICE_CHARACTERS) {
    const end = start + SLICE_CHARACTERS
    const gap = text.slice(end, end + SLICE_CHARACTERS).search(/[\t\n ,.、。，]/)
    yield text.slice(start, gap < 0 ? end + 8 : end + gap)
    start = end + Math.max(gap, 0)
  }
  yield text.slice(start)
}
