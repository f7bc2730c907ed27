/** Functions on nodes, and on the focus. */
import { anyUri } from '../atomic/atomic.ts'
import { fail } from '../error.ts'
import { forEach, streamOf, type Stream, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { ANY_NODE, AXES } from '../tree/axes.ts'
import { baseUriOf, languageOf } from '../tree/inherited.ts'
import { isAncestor, type Node } from '../tree/node.ts'
import { outermost, sorted } from '../tree/order.ts'
import { idOf, pathOf } from '../tree/path.ts'
import { eachAtomic, stringOf } from '../values/atomize.ts'
import { define, type Builtin, type Result } from './define.ts'

export const NODES: readonly Builtin[] = [
  define('fn:position', [], 'xs:integer', (_, { focus }) => focus?.position ?? noFocus(), { focus: 'position' }),
  define('fn:last', [], 'xs:integer', (_, { focus }) => focus?.size ?? noFocus(), { focus: 'size' }),
  define('fn:string', ['item()?'], 'xs:string', ([item]) => (item === undefined ? '' : stringOf(item)), {
    focus: 'item',
  }),
  define(
    'fn:data',
    ['lazy item()*'],
    'xs:anyAtomicType*',
    ([items]) =>
      (take: Take) =>
        items((item) => eachAtomic(item, take)),
    { focus: 'item' },
  ),
  accessor('fn:name', 'xs:string', (node) => node.entry.name.qname, ''),
  accessor('fn:local-name', 'xs:string', (node) => node.entry.name.local, ''),
  accessor('fn:namespace-uri', 'xs:anyURI', (node) => anyUri(node.entry.name.uri), anyUri('')),
  accessor('fn:node-name', 'xs:QName?', (node) => node.name),
  accessor('fn:nilled', 'xs:boolean?', (node) => (node.kind === 'element' ? false : undefined)),
  accessor('fn:base-uri', 'xs:anyURI?', (node) => after(baseUriOf(node), optionalUri)),
  accessor('fn:document-uri', 'xs:anyURI?', ({ kind, tree }) =>
    optionalUri(kind === 'document' ? tree.origin.documentUri : undefined),
  ),
  accessor('fn:root', 'node()?', (node) => node.tree.root),
  accessor('fn:path', 'xs:string?', pathOf),
  accessor('fn:generate-id', 'xs:string', idOf, ''),
  accessor('fn:has-children', 'xs:boolean', (node) => AXES.child(node, ANY_NODE, () => true), false),
  define(
    'fn:lang',
    ['xs:string?', 'node()'],
    'xs:boolean',
    ([wanted = '', node]) =>
      after(languageOf(node), (language) => language !== undefined && isLanguage(language, wanted)),
    { focus: 'item' },
  ),
  define('fn:innermost', ['lazy node()*'], 'node()*', ([nodes]) => after(sorted(nodes), innermost)),
  define('fn:outermost', ['lazy node()*'], 'node()*', ([nodes]) =>
    after(sorted(nodes), (all) => (take: Take) => outermost(streamOf(all), take)),
  ),
]

/** A function of one optional node, which is the context item if it is left out. */
function accessor(name: string, result: string, read: (node: Node) => Maybe<Result>, ofNone?: Result): Builtin {
  return define(name, ['node()?'], result, ([node]) => (node ? read(node) : ofNone), { focus: 'item' })
}

function optionalUri(uri: string | undefined): Result {
  return uri === undefined ? undefined : anyUri(uri)
}

function isLanguage(language: string, wanted: string): boolean {
  return `${language}-`.toUpperCase().startsWith(`${wanted}-`.toUpperCase())
}

/** In document order, a node that has descendants among the nodes is followed by one. */
function innermost(nodes: readonly Node[]): Stream {
  return (take) => {
    let i = 0
    return forEach(nodes, (node) => {
      const next = nodes[++i]
      return !(next && isAncestor(node, next)) && take(node)
    })
  }
}

function noFocus(): never {
  fail('XPDY0002', 'there is no context item')
}
