/** What an import accepts. Lengths are in UTF-16 code units. Text and CDATA sections stream, so they have no limit. */

export const MAX_DEPTH = 100_000
export const MAX_ATTRIBUTES = 100_000

/** A name or a namespace URI. Blocks hold these whole, so the bound on a block's size rests on this one. */
export const MAX_NAME_CHARS = 10_000

/** A tag, a comment, a processing instruction or the DOCTYPE: what is held in memory whole. */
export const MAX_TOKEN_CHARS = 16_000_000

/** The encoding is chosen from this much of the input. */
export const MAX_DECLARATION_CHARS = 1000

/** Entities and attribute defaults may add this much, plus `EXPANSION_RATIO` times the source read so far. */
export const EXPANSION_ALLOWANCE_CHARS = 8_000_000
export const EXPANSION_RATIO = 10

/** Each expansion is charged this on top of its text, so that empty entities are not free. */
export const EXPANSION_CHARGE_CHARS = 16

/** The cause to give when a limit is passed. */
export function overLimit(what: string, limit: number, unit: string): string {
  return `${what} passes the limit of ${limit.toLocaleString('en-US')} ${unit}`
}
