/** Finds a substring by comparisons alone, since `Intl` does not give a string's collation units. */
import { awaited, spend, type Task } from '../runtime/wait.ts'
import { widthAt } from '../atomic/code-points.ts'
import type { Anchor, Span } from '../atomic/collation.ts'
import type { Comparisons } from './parameters.ts'

/** It is ignored, but keeps the characters around it from being read as one unit. */
const GRAPHEME_JOINER = '\u034F'

/** It sorts after every letter. */
const HIGHEST = '\uFFFF'

/** No contraction is longer. */
const CONTEXT_CHARS = 6
const MARK = /\p{M}/uy
const STEPS_PER_COMPARISON = 4

/** The first match, without the ignorable characters at its ends. */
export function* search(text: string, part: string, anchor: Anchor, comparisons: Comparisons): Task<Span | undefined> {
  const { compare } = comparisons
  if (compare(part, '') === 0) return [0, 0]
  const units = new Units(text, comparisons)
  for (let start = 0, next = 0; start < text.length; start = next) {
    next = yield* awaited(units.boundaryFrom(start + 1))
    if (compare(text.slice(start, next), '') === 0) continue
    // Only units without a base letter can lie between the first end that may fit and the last.
    for (let end = units.endOfLetters(start, part); end <= text.length; end = units.boundaryFrom(end + 1)) {
      const candidate = yield* awaited(text.slice(start, end))
      spend(candidate.length)
      if (comparisons.primary(candidate, part) !== 0) break
      if (compare(candidate, part) !== 0) continue
      if (anchor !== 'end' || compare(text.slice(end), '') === 0) return [start, end]
      break
    }
    if (anchor === 'start') break
  }
  return undefined
}

/** A unit is a character with its accents, or characters that the collation reads as one, such as "ch" in Czech. */
class Units {
  readonly #text: string
  readonly #comparisons: Comparisons

  constructor(text: string, comparisons: Comparisons) {
    this.#text = text
    this.#comparisons = comparisons
  }

  /** The first one that is not before `offset`. */
  boundaryFrom(offset: number): number {
    let at = offset
    while (at < this.#text.length && !this.#isBoundary(at)) at++
    return at
  }

  /** The first boundary at which the text from `start` has all the base letters of `part`, or a wrong one. */
  endOfLetters(start: number, part: string): number {
    let low = start
    let high = start + 1
    while (this.#fallsShort(start, high, part)) [low, high] = [high, 2 * high - start]
    while (high - low > 1) {
      const middle = (low + high) >> 1
      if (this.#fallsShort(start, middle, part)) low = middle
      else high = middle
    }
    return this.boundaryFrom(high)
  }

  #fallsShort(start: number, end: number, part: string): boolean {
    if (end >= this.#text.length) return false
    const { primary } = this.#comparisons
    const beginning = this.#text.slice(start, this.boundaryFrom(end))
    spend(beginning.length)
    return primary(beginning, part) < 0 && primary(beginning + HIGHEST, part) >= 0
  }

  #isBoundary(at: number): boolean {
    const text = this.#text
    spend(STEPS_PER_COMPARISON)
    MARK.lastIndex = at
    if (widthAt(text, at - 1) === 2 || MARK.test(text)) return false
    const before = text.slice(Math.max(at - CONTEXT_CHARS, 0), at)
    const rest = text.slice(at, at + CONTEXT_CHARS)
    return this.#comparisons.finest(before + rest, before + GRAPHEME_JOINER + rest) === 0
  }
}
