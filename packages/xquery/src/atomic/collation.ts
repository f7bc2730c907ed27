/** The orders in which strings can be compared. */
import { FN_URI } from './qname.ts'

export interface Collation {
  readonly uri: string
  compare(a: string, b: string): number
  /** Makes a function that gives two strings the same key if, and only if, they compare as equal. */
  keys(): (text: string) => string
}

export const CODEPOINT: Collation = {
  uri: `${FN_URI}/collation/codepoint`,
  compare: compareCodePoints,
  keys: () => (text) => text,
}

/** Undefined if there is no such collation. A relative URI is resolved against `baseUri`. */
export function collationNamed(uri: string, baseUri: string | undefined): Collation | undefined {
  return (URL.canParse(uri, baseUri) ? new URL(uri, baseUri).href : uri) === CODEPOINT.uri ? CODEPOINT : undefined
}

/** JavaScript's own order is that of UTF-16, where the characters beyond U+FFFF come before U+E000. */
function compareCodePoints(a: string, b: string): number {
  if (a === b) return 0
  let i = 0
  while (a.charCodeAt(i) === b.charCodeAt(i)) i++
  return (a.codePointAt(i) ?? -1) < (b.codePointAt(i) ?? -1) ? -1 : 1
}
