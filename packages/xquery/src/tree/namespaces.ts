/** The namespaces that are in scope on an element. */
import { XMLNS_URI, type Namespaces } from '../atomic/qname.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { NO_NAMESPACES, prefixOf, type Entry } from './entry.ts'
import type { Node, Tree } from './node.ts'
import { valueOf } from './string-value.ts'

/** `xml` is left out, and so is an empty default. A node that is no element has those of its parent. */
export function namespacesOf(node: Node): Maybe<Namespaces> {
  if (node.namespaces) return node.namespaces
  const unknown: Node[] = []
  let known: Node | undefined = node
  for (; known && !known.namespaces; known = known.parent) unknown.push(known)
  let scope = known?.namespaces ?? node.tree.origin.namespaces ?? NO_NAMESPACES
  const done = forEach(unknown.reverse(), (next) =>
    after(inside(next, scope), (inner) => {
      next.namespaces = scope = inner
      return false
    }),
  )
  return after(done, () => scope)
}

/** `scope` itself, if that changes nothing. An empty URI removes the prefix. */
export function withBinding(scope: Namespaces, prefix: string, uri: string): Namespaces {
  if (prefix === 'xml' || (scope.get(prefix) ?? '') === uri) return scope
  const changed = new Map(scope)
  if (uri === '') changed.delete(prefix)
  else changed.set(prefix, uri)
  return changed
}

function inside({ entry, tree }: Node, outer: Namespaces): Maybe<Namespaces> {
  if (entry.type !== 'element' || entry.name.kind !== 'element') return outer
  const { name, attributes, construction } = entry
  let scope = construction?.inherits === false ? NO_NAMESPACES : outer
  for (const prefix of construction?.hiddenPrefixes ?? []) scope = withBinding(scope, prefix, '')
  for (const [prefix, uri] of construction?.namespaces ?? NO_NAMESPACES) scope = withBinding(scope, prefix, uri)
  scope = withBinding(scope, prefixOf(name), name.uri)
  if (attributes.length === 0) return scope
  const done = eachDeclaration(attributes, tree, (prefix, uri) => (scope = withBinding(scope, prefix, uri)))
  return after(done, () => scope)
}

/** Declarations come before all other attributes, so it stops at the first of those. */
function eachDeclaration(
  list: readonly Entry[],
  tree: Tree,
  take: (prefix: string, uri: string) => void,
): Maybe<boolean> {
  return forEach(list, (entry) => {
    if (entry.type === 'link') return after(tree.open(entry), (inner) => eachDeclaration(inner, tree, take))
    if (entry.type !== 'leaf' || entry.name.uri !== XMLNS_URI) return true
    return after(valueOf(entry.value, tree), (uri) => {
      take(entry.name.qname === 'xmlns' ? '' : entry.name.local, uri)
      return false
    })
  })
}
