/** Functions on names, and on the namespaces that are in scope on an element. */
import { anyUri, Restricted } from '../atomic/atomic.ts'
import { QName, splitQName, XML_URI } from '../atomic/qname.ts'
import { NCNAME } from '../atomic/types.ts'
import { fail, quoted } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { namespacesOf } from '../tree/namespaces.ts'
import type { Node } from '../tree/node.ts'
import { define, type Builtin } from './define.ts'

export const QNAMES: readonly Builtin[] = [
  define('fn:QName', ['xs:string?', 'xs:string'], 'xs:QName', ([uri = '', text]) => {
    const { prefix, local } = partsOf(text)
    if (uri === '' && prefix !== '') fail('FOCA0002', `${quoted(text)} has a prefix, so it needs a namespace`)
    return new QName(uri, local, prefix)
  }),
  define('fn:resolve-QName', ['xs:string?', 'element()'], 'xs:QName?', ([text, element]) =>
    text === undefined ? undefined : resolved(text, element),
  ),
  define('fn:prefix-from-QName', ['xs:QName?'], 'xs:NCName?', ([name]) =>
    name?.prefix ? new Restricted(NCNAME, name.prefix) : undefined,
  ),
  define(
    'fn:local-name-from-QName',
    ['xs:QName?'],
    'xs:NCName?',
    ([name]) => name && new Restricted(NCNAME, name.local),
  ),
  define('fn:namespace-uri-from-QName', ['xs:QName?'], 'xs:anyURI?', ([name]) => name && anyUri(name.uri)),
  define('fn:namespace-uri-for-prefix', ['xs:string?', 'element()'], 'xs:anyURI?', ([prefix = '', element]) =>
    after(uriOf(prefix, element), (uri) => (uri === undefined ? undefined : anyUri(uri))),
  ),
  define('fn:in-scope-prefixes', ['element()'], 'xs:string*', ([element]) =>
    after(namespacesOf(element), (namespaces) => ['xml', ...namespaces.keys()]),
  ),
]

function resolved(text: string, element: Node): Maybe<QName> {
  const { prefix, local } = partsOf(text)
  return after(uriOf(prefix, element), (uri = '') => {
    if (uri === '' && prefix !== '') fail('FONS0004', `the prefix ${quoted(prefix)} is not declared on the element`)
    return new QName(uri, local, prefix)
  })
}

function uriOf(prefix: string, element: Node): Maybe<string | undefined> {
  return prefix === 'xml' ? XML_URI : after(namespacesOf(element), (namespaces) => namespaces.get(prefix))
}

function partsOf(text: string): { prefix: string; local: string } {
  return splitQName(text) ?? fail('FOCA0002', `${quoted(text)} is not a valid name`)
}
