/** A compiled pattern. One search cannot be interrupted, but a query can pause between two matches. */
import { detached } from '@shoal/core'
import { errorOf, fail, overLimit, quoted } from '../error.ts'
import { unlessStopped, type Stream, type Take } from '../runtime/stream.ts'
import { paced, spend, type Maybe } from '../runtime/wait.ts'
import { translate } from './translate.ts'

const MAX_PATTERN_CHARS = 100_000

/** V8 takes up to a millisecond to compile each, and makes much code of it. `\w` has four. */
const MAX_CATEGORIES = 2000
const CHARS_PER_CATEGORY = 256

/** Of the JavaScript source of all cached patterns, where each counts for at least `MIN_CACHED_CHARS`. */
const MAX_CACHED_CHARS = 1024 * 1024
const MIN_CACHED_CHARS = 1024

/** Oldest first. */
const cache = new Map<string, Pattern>()
let cachedChars = 0

export function patternOf(text: string, flags: string): Pattern {
  if (text.length > MAX_PATTERN_CHARS) overLimit('a pattern', MAX_PATTERN_CHARS, 'characters')
  const key = `${flags.length}/${flags}${text}`
  const known = cache.get(key)
  if (known) return known
  const pattern = new Pattern(detached(text), flags)
  cache.set(detached(key), pattern)
  cachedChars += pattern.weight
  for (const [oldKey, old] of cache) {
    if (cachedChars <= MAX_CACHED_CHARS || old === pattern) break
    cache.delete(oldKey)
    cachedChars -= old.weight
  }
  return pattern
}

export class Pattern {
  /** For each group, the number of the group around it. Group 0 is the whole match. */
  readonly parents: readonly number[]
  readonly weight: number
  readonly #isForgettable: readonly boolean[]
  readonly #text: string
  readonly #regExp: RegExp
  #withIndices: RegExp | undefined
  #matchesEmpty: boolean | undefined

  constructor(text: string, flags: string) {
    const translation = translate(text, flags)
    this.parents = translation.groups.parents
    this.#isForgettable = translation.groups.isForgettable
    const categories = translation.source.match(/\\p\{/gi)?.length ?? 0
    if (categories > MAX_CATEGORIES) overLimit('a pattern', MAX_CATEGORIES, 'categories of characters')
    const chars = translation.source.length + text.length + flags.length + categories * CHARS_PER_CATEGORY
    this.weight = Math.max(chars, MIN_CACHED_CHARS)
    this.#text = text
    spend(this.weight)
    try {
      this.#regExp = new RegExp(translation.source, `g${translation.flags}`)
    } catch (error) {
      throw this.#explained(error)
    }
  }

  occursIn(text: string): boolean {
    try {
      this.#regExp.lastIndex = 0
      return this.#regExp.test(text)
    } catch (error) {
      throw this.#explained(error)
    }
  }

  /** None is empty: a pattern that could match nothing somewhere also matches the empty string, and is refused. */
  matchesIn(text: string, needsIndices: boolean = false): Stream<RegExpExecArray> {
    if ((this.#matchesEmpty ??= this.occursIn(''))) {
      fail('FORX0003', `the pattern ${quoted(this.#text)} may not match the empty string here`)
    }
    const regExp = needsIndices
      ? (this.#withIndices ??= new RegExp(this.#regExp, `d${this.#regExp.flags}`))
      : this.#regExp
    const eachFrom = (offset: number, take: Take<RegExpExecArray>): Maybe<boolean> => {
      for (let match = this.#search(regExp, text, offset); match; match = this.#search(regExp, text, endOf(match))) {
        const stop = paced(take(match))
        if (stop !== false) return unlessStopped(stop, eachFrom, endOf(match), take)
      }
      return false
    }
    return (take) => eachFrom(0, take)
  }

  /** What `$N` stands for. A group that is unset may have been captured in an earlier turn, and then cleared. */
  captureOf(match: RegExpExecArray, group: number): string {
    const capture = match[group]
    if (capture === undefined && this.#isForgettable[group]) {
      fail(
        'FORX0002',
        `with the pattern ${quoted(this.#text)}, $${group} is not supported where the last turn of a repetition skips its group`,
      )
    }
    return capture ?? ''
  }

  #search(regExp: RegExp, text: string, offset: number): RegExpExecArray | null {
    try {
      regExp.lastIndex = offset
      return regExp.exec(text)
    } catch (error) {
      throw this.#explained(error)
    }
  }

  /** V8 has limits of its own. It compiles a pattern when it is used, so either error can come from a search. */
  #explained(error: unknown): unknown {
    if (!(error instanceof SyntaxError || error instanceof RangeError)) return error
    const cause = error instanceof SyntaxError ? 'is too large' : 'repeats too many times in this text'
    return Object.assign(errorOf('XPDY0130', `the pattern ${quoted(this.#text)} ${cause}`), { isCatchable: false })
  }
}

export function endOf(match: RegExpExecArray): number {
  return match.index + match[0].length
}
