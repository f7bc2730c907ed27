/** What one query may hold. Weight is about the size of the XML; decoded, it takes about ten times as much. */
import { QueryError } from './error.ts'

const MIB = 1024 * 1024

/** The nodes that the fast evaluator holds at once, as results or to sort them. */
export const MAX_HELD_WEIGHT = 128 * MIB
export const MAX_STRING_CHARS = 128 * MIB

/** What the full evaluator may load, and how many nodes it may visit. */
export const MAX_LOADED_WEIGHT = 32 * MIB
export const MAX_VIEWS = 2_000_000

export const MAX_FETCHES = 32

/** XPDY0130 is the standard's code for a limit of the implementation. */
export const OVER_LIMIT = 'XPDY0130'

export function tooMuch(what: string, limit: number, unit: 'MiB' | 'nodes', advice: string): QueryError {
  const amount = (unit === 'MiB' ? limit / MIB : limit).toLocaleString('en-US')
  return new QueryError(`${what} passes the limit of ${amount} ${unit}. ${advice}`, OVER_LIMIT)
}
