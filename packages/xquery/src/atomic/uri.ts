/** URI references, as RFC 3986 takes them apart and resolves them. `URL` would also normalise and escape them. */
import { overLimit } from '../error.ts'
import { MAX_URI_CHARS } from '../limits.ts'

interface Reference {
  /** Each has its delimiter, so that '' means that it is absent. */
  readonly scheme: string
  readonly authority: string
  readonly path: string
  readonly query: string
  readonly fragment: string
}

const PARTS = /^([^:/?#]*:)?(\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?(#[^#]*)?$/
const SCHEME = /^[A-Za-z][A-Za-z0-9+.-]*:$/
const BAD_ESCAPE = /%(?![0-9A-Fa-f]{2})/

/**
 * An absolute reference comes back as it is. Undefined if the reference is malformed, or if it needs the base and that
 * is not an absolute, hierarchical URI.
 */
export function resolveUri(relative: string, base: string): string | undefined {
  const reference = referenceOf(relative)
  if (!reference) return undefined
  if (reference.scheme !== '') return relative
  const from = referenceOf(base)
  if (!from || from.scheme === '' || (from.authority === '' && !from.path.startsWith('/'))) return undefined
  const { authority, path, query, fragment } = reference
  if (authority === '' && path === '')
    return from.scheme + from.authority + from.path + (query || from.query) + fragment
  const directory = from.path.slice(0, from.path.lastIndexOf('/') + 1) || '/'
  const merged = authority !== '' || path.startsWith('/') ? path : directory + path
  return from.scheme + (authority || from.authority) + withoutDots(merged) + query + fragment
}

/** Undefined if it is malformed. Characters that would need escaping, such as a space, are allowed. */
export function referenceOf(text: string): Reference | undefined {
  if (text.length > MAX_URI_CHARS) overLimit('a URI', MAX_URI_CHARS, 'characters')
  const [whole, scheme = '', authority = '', path = '', query = '', fragment = ''] = PARTS.exec(text) ?? []
  if (whole === undefined || (scheme !== '' && !SCHEME.test(scheme)) || BAD_ESCAPE.test(text)) return undefined
  return { scheme, authority, path, query, fragment }
}

/** The path is empty or starts with a slash. */
function withoutDots(path: string): string {
  const segments = path.split('/').slice(1)
  const kept: string[] = []
  for (const [index, segment] of segments.entries()) {
    if (segment === '..') kept.pop()
    if (segment !== '.' && segment !== '..') kept.push(`/${segment}`)
    else if (index === segments.length - 1) kept.push('/')
  }
  return kept.join('')
}
