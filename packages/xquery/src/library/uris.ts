/** Functions that resolve and escape URIs. */
import { anyUri } from '../atomic/atomic.ts'
import { referenceOf, resolveUri } from '../atomic/uri.ts'
import { fail, quoted } from '../error.ts'
import { escapeHtmlUri } from '../serialize/html.ts'
import { percentEncoded } from '../serialize/output.ts'
import { define, type Builtin } from './define.ts'

export const URIS: readonly Builtin[] = [
  define('fn:resolve-uri', ['xs:string?', '[xs:string]'], 'xs:anyURI?', ([relative, base], { context }) =>
    relative === undefined ? undefined : anyUri(resolved(relative, base ?? context.baseUri)),
  ),
  define('fn:static-base-uri', [], 'xs:anyURI?', (_, { context: { baseUri } }) =>
    baseUri === undefined ? undefined : anyUri(baseUri),
  ),
  define('fn:encode-for-uri', ['xs:string?'], 'xs:string', ([text = '']) => percentEncoded(text, /[^\w.~-]/gu)),
  define('fn:iri-to-uri', ['xs:string?'], 'xs:string', ([text = '']) => percentEncoded(text, /[^!#-;=?-[\]_a-z~]/gu)),
  define('fn:escape-html-uri', ['xs:string?'], 'xs:string', ([text = '']) => escapeHtmlUri(text)),
]

function resolved(relative: string, base: string | undefined): string {
  const { scheme } = referenceOf(relative) ?? fail('FORG0002', `${quoted(relative)} is not a valid URI`)
  if (scheme !== '') return relative
  if (base === undefined) fail('FONS0005', `there is no base URI to resolve ${quoted(relative)} against`)
  if (base.includes('#')) fail('FORG0002', `the base URI ${quoted(base)} may not have a fragment`)
  return resolveUri(relative, base) ?? fail('FORG0002', `the base ${quoted(base)} is not an absolute URI with a path`)
}
