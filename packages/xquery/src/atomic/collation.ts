/** The orders in which strings can be compared. */
import { detached } from '@shoal/core'
import { perform, spend, type Maybe } from '../runtime/wait.ts'
import { FN_URI } from './qname.ts'
import { keyTable } from '../uca/keys.ts'
import { comparisonsFor } from '../uca/parameters.ts'
import { search } from '../uca/search.ts'
import { resolveUri } from './uri.ts'

export interface Collation {
  readonly uri: string
  compare(a: string, b: string): number
  /**
   * Makes a function that gives two strings the same key if, and only if, they compare as equal. With `isOrdered`, its
   * keys are also in the order of their strings, by code point. The keys of two such functions cannot be mixed.
   */
  keys(isOrdered?: boolean): (text: string) => string
  /** The first place where `part` occurs. */
  find(text: string, part: string, anchor: Anchor): Maybe<Span | undefined>
}

/** The end of the text at which a match must lie. */
export type Anchor = 'start' | 'end' | 'none'

/** Offsets in a JavaScript string. */
export type Span = readonly [start: number, end: number]

export const CODEPOINT: Collation = {
  uri: `${FN_URI}/collation/codepoint`,
  compare: compareCodePoints,
  keys: () => (text) => text,
  find: findCodePoints,
}

const ASCII_CASE_INSENSITIVE: Collation = {
  uri: `${FN_URI}/collation/html-ascii-case-insensitive`,
  compare: (a, b) => compareCodePoints(asciiLowerCase(a), asciiLowerCase(b)),
  keys: () => asciiLowerCase,
  find: (text, part, anchor) => findCodePoints(asciiLowerCase(text), asciiLowerCase(part), anchor),
}

const UCA_URI = 'http://www.w3.org/2013/collation/UCA'
const MAX_URI_CHARS = 4096
const MAX_CACHED_COLLATIONS = 64
const STEPS_PER_COLLATION = 1000
const cache = new Map<string, Collation>()

/** Undefined if there is no such collation. A relative URI is resolved against `baseUri`. */
export function collationNamed(uri: string, baseUri: string | undefined): Collation | undefined {
  if (uri.length > MAX_URI_CHARS) return undefined
  const absolute = knownCollation(uri) ? uri : (resolveUri(uri, baseUri ?? '') ?? uri)
  return knownCollation(absolute) ?? newUcaCollation(detached(absolute))
}

function knownCollation(uri: string): Collation | undefined {
  return uri === CODEPOINT.uri
    ? CODEPOINT
    : uri === ASCII_CASE_INSENSITIVE.uri
      ? ASCII_CASE_INSENSITIVE
      : cache.get(uri)
}

function newUcaCollation(uri: string): Collation | undefined {
  if (uri !== UCA_URI && !uri.startsWith(`${UCA_URI}?`)) return undefined
  spend(STEPS_PER_COLLATION)
  const comparisons = comparisonsFor(uri.slice(UCA_URI.length + 1), compareCodePoints)
  if (!comparisons) return undefined
  const collation: Collation = {
    uri,
    compare: comparisons.compare,
    keys: (isOrdered = false) => keyTable(comparisons.compare, isOrdered),
    find: (text, part, anchor) => perform(search(text, part, anchor, comparisons)),
  }
  if (cache.size === MAX_CACHED_COLLATIONS) cache.clear()
  cache.set(uri, collation)
  return collation
}

/** JavaScript's own order is that of UTF-16, where the characters beyond U+FFFF come before U+E000. */
function compareCodePoints(a: string, b: string): number {
  if (a === b) return 0
  let i = 0
  while (a.charCodeAt(i) === b.charCodeAt(i)) i++
  return (a.codePointAt(i) ?? -1) < (b.codePointAt(i) ?? -1) ? -1 : 1
}

function findCodePoints(text: string, part: string, anchor: Anchor): Span | undefined {
  const at = anchor === 'none' ? text.indexOf(part) : anchor === 'start' ? 0 : text.length - part.length
  return at >= 0 && text.startsWith(part, at) ? [at, at + part.length] : undefined
}

function asciiLowerCase(text: string): string {
  return /[\u0080-\uFFFF]/.test(text) ? text.replaceAll(/[A-Z][ -~]*/g, (run) => run.toLowerCase()) : text.toLowerCase()
}
