/** What a request line names. Keys are opaque, so nothing here resolves `..` or joins slashes, as `URL` would. */
import { HttpError } from './http-error.ts'

export interface Target {
  /** As it was sent. */
  readonly rawPath: string
  /** Decoded once. A `+` is itself here, and a space in the query. */
  readonly path: string
  readonly query: ReadonlyMap<string, string>
}

export function parseTarget(url: string): Target {
  if (!url.startsWith('/')) throw new HttpError(400, 'InvalidURI', 'The request must name a path that starts with /.')
  const mark = url.indexOf('?')
  const rawPath = mark === -1 ? url : url.slice(0, mark)
  return { rawPath, path: decode(rawPath), query: mark === -1 ? NO_QUERY : parseQuery(url.slice(mark + 1)) }
}

const NO_QUERY: ReadonlyMap<string, string> = new Map()

function parseQuery(text: string): Map<string, string> {
  const query = new Map<string, string>()
  for (const pair of text.replaceAll('+', ' ').split('&')) {
    if (pair === '') continue
    const equals = pair.indexOf('=')
    const name = decode(equals === -1 ? pair : pair.slice(0, equals))
    // A signature does not fix the order of two values, so it could not say which one counts.
    if (query.has(name)) throw new HttpError(400, 'InvalidArgument', 'A query parameter may be given only once.')
    query.set(name, equals === -1 ? '' : decode(pair.slice(equals + 1)))
  }
  return query
}

function decode(text: string): string {
  if (!/[%\x80-\xff]/.test(text)) return text
  try {
    // Node gives each byte that was sent unescaped as one character.
    return decodeURIComponent(text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`))
  } catch {
    throw new HttpError(400, 'InvalidURI', 'The path and the query must be percent-encoded UTF-8.')
  }
}
