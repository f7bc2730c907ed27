/** What a node inherits from the `xml:base` and `xml:lang` attributes around it. */
import { XML_URI } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { referenceOf, resolveUri } from '../atomic/uri.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { nodesOn } from './axes.ts'
import { nodeTest, type NodeTest } from './entry.ts'
import type { Node } from './node.ts'
import { stringValueOf } from './string-value.ts'

interface Property {
  readonly attribute: NodeTest
  /** Kept for ancestors, so that asking about every node of a deep document is not quadratic. */
  readonly known: WeakMap<Node, string | undefined>
  combine(own: string, outer: string | undefined): string
}

const BASE_URI: Property = { attribute: nodeTest('attribute', 'base', XML_URI), known: new WeakMap(), combine: rebased }
const LANGUAGE: Property = {
  attribute: nodeTest('attribute', 'lang', XML_URI),
  known: new WeakMap(),
  combine: (own) => own,
}

export function baseUriOf(node: Node): Maybe<string | undefined> {
  return inherited(node, BASE_URI, node.tree.origin.baseUri)
}

export function languageOf(node: Node): Maybe<string | undefined> {
  return inherited(node, LANGUAGE, undefined)
}

function inherited(node: Node, property: Property, aroundRoot: string | undefined): Maybe<string | undefined> {
  const unknown = [node]
  let above = node.parent
  for (; above && !property.known.has(above); above = above.parent) unknown.push(above)
  let value = above ? property.known.get(above) : aroundRoot
  const done = forEach(unknown.reverse(), (next) =>
    after(ownValue(next, property.attribute), (own) => {
      if (own !== undefined) value = property.combine(own, value)
      if (next !== node) property.known.set(next, value)
      return false
    }),
  )
  return after(done, () => value)
}

function ownValue(node: Node, test: NodeTest): Maybe<string | undefined> {
  if (node.attributeEntries.length === 0) return undefined
  return after(nodesOn('attribute', node, test), ([attribute]) => attribute && stringValueOf(attribute))
}

function rebased(own: string, outer: string | undefined): string {
  if (outer === undefined) return own
  checkStringLength(own.length + outer.length)
  return resolveUri(own, outer) ?? merged(own, outer)
}

/** For a document with no absolute base: one reference that leads where the two do, from any base. */
function merged(own: string, outer: string): string {
  const [inner, base] = [referenceOf(own), referenceOf(outer)]
  if (!inner || base?.scheme !== '' || inner.authority !== '') return own
  if (inner.path === '') return base.authority + base.path + (inner.query || base.query) + inner.fragment
  if (inner.path.startsWith('/')) return base.authority + own
  const path = /(^|\/)\.\.$/.test(base.path) ? `${base.path}/` : base.path
  return base.authority + (path.slice(0, path.lastIndexOf('/') + 1) || (base.authority && '/')) + own
}
