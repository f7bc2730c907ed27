/** Takes a node out of its place. An element shares all that is below it with the original. */
import type { Namespaces } from '../atomic/qname.ts'
import { after, mapAll, type Maybe } from '../runtime/wait.ts'
import type { StaticContext } from '../syntax/static-context.ts'
import { nodesOn } from './axes.ts'
import { elementEntry, NO_NAMESPACES, prefixOf, type ElementEntry, type Entry, type LeafEntry } from './entry.ts'
import { namespacesOf, withBinding } from './namespaces.ts'
import type { Node } from './node.ts'

export type CopyMode = Pick<StaticContext, 'keepsNamespaces' | 'inheritsNamespaces'>

export function copyOf(node: Node, mode: CopyMode): Maybe<ElementEntry | LeafEntry> {
  const { entry } = node
  if (entry.type === 'leaf' || node.kind === 'document') return entry
  if (!mode.keepsNamespaces) return withUsedNamespaces(node, mode)
  if (!node.parent && entry.construction && mode.inheritsNamespaces) return entry
  return after(namespacesOf(node), (namespaces) => {
    if (namespaces.size === 0 && mode.inheritsNamespaces && !entry.construction?.hiddenPrefixes?.length) return entry
    const { name, attributes, children, construction } = entry
    return elementEntry(name, attributes, children, {
      namespaces,
      inherits: mode.inheritsNamespaces,
      isAnyType: construction?.isAnyType ?? false,
      original: construction ? construction.original : entry,
    })
  })
}

function withUsedNamespaces(element: Node, mode: CopyMode): Maybe<ElementEntry> {
  const copies = (axis: 'attribute' | 'child'): Maybe<Entry[]> =>
    after(nodesOn(axis, element), (nodes) =>
      mapAll(nodes, (node) => copyOf(node, { ...mode, inheritsNamespaces: true })),
    )
  return after(copies('attribute'), (attributes) =>
    after(copies('child'), (children) => {
      const namespaces = attributes.reduce<Namespaces>(
        (scope, held) =>
          held.type === 'leaf' && held.name.uri !== '' ? withBinding(scope, prefixOf(held.name), held.name.uri) : scope,
        NO_NAMESPACES,
      )
      const construction = { namespaces, inherits: mode.inheritsNamespaces, isAnyType: false, original: undefined }
      return elementEntry(element.entry.name, attributes, children, construction)
    }),
  )
}
