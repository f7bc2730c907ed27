/** Functions that resolve and escape URIs. */
import { anyUri } from '../atomic/atomic.ts'
import { StringBuilder } from '../atomic/string-builder.ts'
import { referenceOf, resolveUri } from '../atomic/uri.ts'
import { fail, quoted } from '../error.ts'
import { define, type Builtin } from './define.ts'

export { resolveUri }

export const URIS: readonly Builtin[] = [
  define('fn:resolve-uri', ['xs:string?', '[xs:string]'], 'xs:anyURI?', ([relative, base], { context }) =>
    relative === undefined ? undefined : anyUri(resolved(relative, base ?? context.baseUri)),
  ),
  define('fn:static-base-uri', [], 'xs:anyURI?', (_, { context: { baseUri } }) =>
    baseUri === undefined ? undefined : anyUri(baseUri),
  ),
  define('fn:encode-for-uri', ['xs:string?'], 'xs:string', ([text = '']) => escaped(text, /[^\w.~-]{1,1024}/gu)),
  define('fn:iri-to-uri', ['xs:string?'], 'xs:string', ([text = '']) => escaped(text, /[^!#-;=?-[\]_a-z~]{1,1024}/gu)),
  define('fn:escape-html-uri', ['xs:string?'], 'xs:string', ([text = '']) => escaped(text, /[^ -~]{1,1024}/gu)),
]

function resolved(relative: string, base: string | undefined): string {
  const { scheme } = referenceOf(relative) ?? fail('FORG0002', `${quoted(relative)} is not a valid URI`)
  if (scheme !== '') return relative
  if (base === undefined) fail('FONS0005', `there is no base URI to resolve ${quoted(relative)} against`)
  if (base.includes('#')) fail('FORG0002', `the base URI ${quoted(base)} may not have a fragment`)
  return resolveUri(relative, base) ?? fail('FORG0002', `the base ${quoted(base)} is not an absolute URI with a path`)
}

/** `unsafe` matches short runs, so that a result over the limit is refused before it is made. */
function escaped(text: string, unsafe: RegExp): string {
  const result = new StringBuilder()
  let copied = 0
  for (const { 0: run, index } of text.matchAll(unsafe)) {
    result.add(text.slice(copied, index) + Buffer.from(run).toString('hex').toUpperCase().replaceAll(/../g, '%$&'))
    copied = index + run.length
  }
  result.add(text.slice(copied))
  return result.toString()
}
