/** Turns what fontoxpath throws, a listing with a trace, into one paragraph. */
import { ShoalError } from '@shoal/core'
import { QueryError } from './error.ts'
import { OVER_LIMIT } from './limits.ts'

const SYNTAX = 'XPST0003'
const MAX_CAUSE_CHARS = 400
const EXCERPT_CHARS = 24
const OUTSIDE = /^(?:doc|doc-available|collection|uri-collection|unparsed-text.*|json-doc|environment-variable)$/
const CLOSERS = new Map([
  ['(', ')'],
  ['[', ']'],
  ['{', '}'],
])

/** An update that is misspelt anywhere is reported just after its first word. */
const UPDATE_FORMS = new Map([
  ['insert', '"insert node NEW into PATH", or before, after, as first into or as last into'],
  ['delete', '"delete node PATH"'],
  ['replace', '"replace node PATH with NEW" or "replace value of node PATH with TEXT"'],
  ['rename', '"rename node PATH as NAME"'],
])

export function failureOf(error: unknown, source: string): unknown {
  if (error instanceof ShoalError || !(error instanceof Error)) return error
  if (/Maximum call stack size/.test(error.message)) {
    return new QueryError('it nests or recurses too deeply, or one of its sequences is too long', OVER_LIMIT)
  }
  const offset = offsetOf(error)
  const listingEnd = offset === undefined ? -1 : error.message.search(/\n\n\w*Error: /)
  const text = error.message
    .slice(listingEnd + 1)
    .replace(/^\s*\w*Error: /, '')
    .replace(/\n {2}at <[^]*/, '')
    .replace(': Error: ', ': ')
  const [, code, said = ''] = /^(?:(?:err:)?([A-Z]{4}\d{4})[:,]? *)?([^]*)$/.exec(text) ?? []
  const cause = code === SYNTAX && offset !== undefined ? syntaxCause(said, source, offset) : reworded(said, code)
  return new QueryError(cause, code, offset === undefined ? undefined : placeOf(source, offset))
}

function offsetOf(error: Error): number | undefined {
  const { position } = error as { position?: { start?: { offset?: number } } }
  return position?.start?.offset
}

function placeOf(source: string, offset: number): { line: number; column: number } {
  const lines = source.slice(0, offset).split('\n')
  return { line: lines.length, column: Array.from(lines.at(-1) ?? '').length + 1 }
}

function reworded(said: string, code: string | undefined): string {
  const cause = said
    .replaceAll('Q{http://www.w3.org/2005/xpath-functions}', '')
    .replaceAll(/\s+/g, ' ')
    .replace(/\.? ?$/, '')
  const name = code === 'XPST0017' ? /^Function (\S+)/.exec(cause)?.[1] : undefined
  if (code === 'XQST0051' || OUTSIDE.test(name ?? '')) {
    return `${name === undefined ? 'importing a module' : `${name}()`} is not available, since a query never reads a file, the network or the environment`
  }
  if (code === 'XPST0081') return `${cause}. Bind it among the query's namespaces, or with "declare namespace"`
  if (code === 'XPDY0050') return 'a path cannot start with "/" here, since the node is in no document. Start with "."'
  const lacking = /^No selector counterpart for: (\w+)/.exec(cause)?.[1]
  if (lacking !== undefined) return `this kind of expression is not supported: ${lacking}`
  return cause.length > MAX_CAUSE_CHARS ? `${cause.slice(0, MAX_CAUSE_CHARS)}…` : cause || 'it raised an error'
}

/** The parser backtracks, so it reports where the last good construct ends, and at times a hundred things to expect. */
function syntaxCause(said: string, source: string, offset: number): string {
  if (!said.startsWith('Failed to parse')) return reworded(said, SYNTAX)
  const rest = source.slice(offset).trim().replaceAll(/\s+/g, ' ')
  const excerpt = rest.length > EXCERPT_CHARS ? `${rest.slice(0, EXCERPT_CHARS)}…` : rest
  const cause = rest === '' ? 'it ends too early' : `cannot read ${JSON.stringify(excerpt)}`
  const form = UPDATE_FORMS.get(/\b[a-z]{6,7}$/.exec(source.slice(0, offset).trimEnd())?.[0] ?? '')
  const expected = form ?? /Expected (.{1,30})$/.exec(said)?.[1]
  const hint =
    unclosed(source) ?? (expected === undefined || expected === 'end of input' ? undefined : `expected ${expected}`)
  return hint === undefined ? cause : `${cause}: ${hint}`
}

function unclosed(source: string): string | undefined {
  // Inside a constructor, quotes and brackets may be plain text.
  if (/<[\p{L}_!?]/u.test(source)) return undefined
  const wanted = []
  for (const [token] of source.matchAll(/\(:[^]*?:\)|"[^"]*"|'[^']*'|["'()[\]{}]/g)) {
    if (token.length > 1) continue
    if (token === '"' || token === "'") return 'a string is not closed'
    const closer = CLOSERS.get(token)
    if (closer) wanted.push(closer)
    else if (wanted.at(-1) === token) wanted.pop()
    else if (wanted.length === 0) return `nothing opens its "${token}"`
    else break
  }
  return wanted.length > 0 ? `a "${wanted.at(-1)}" is missing` : undefined
}
