/** A pending update list, sorted by the nodes that it changes. The standard forbids doing some things twice. */
import type { Namespaces } from '../atomic/qname.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { prefixOf, type LeafEntry, type NodeName } from '../tree/entry.ts'
import { namespacesOf } from '../tree/namespaces.ts'
import type { Node, Tree } from '../tree/node.ts'
import { refuse, type Child, type Position, type Update } from './pending.ts'
import { hasMadeUpPrefix } from './primitives.ts'

export interface NewAttribute {
  readonly entry: LeafEntry
  readonly update: Update
}

/** What happens to one node and below it. */
export interface Changes {
  readonly node: Node
  /** Both are by index. */
  children?: Map<number, Changes>
  attributes?: Map<number, Changes>
  isDeleted?: boolean
  name?: NodeName
  /** For an element, the text that takes the place of all its children. */
  value?: string
  /** An attribute's is empty: its element gets the new ones. */
  replacement?: readonly Child[]
  inserted?: Partial<Record<Position, Child[]>>
  added?: NewAttribute[]
  /** What the new names of an element and of its attributes bind. */
  bindings?: Map<string, string>
  /** The update that gave it its name, or else its value. */
  cause?: Update
}

export class ChangeSet {
  readonly roots = new Map<Tree, Changes>()
  /** Two objects may be the same node, so this only saves going down from the root again. */
  readonly #known = new Map<Node, Changes>()

  add(update: Update): Maybe<unknown> {
    const { target } = update
    const changes = this.#of(target)
    switch (update.kind) {
      case 'delete':
        // The standard ignores the deletion of a node that has no parent.
        changes.isDeleted = target.parent !== undefined
        return undefined
      case 'insert': {
        const list = ((changes.inserted ??= {})[update.position] ??= [])
        for (const child of update.content) list.push(child)
        return undefined
      }
      case 'insertAttributes':
        return this.#addAttributes(target, update.attributes, update)
      case 'replace':
      case 'replaceAttribute':
        if (changes.replacement) refuseSecond(update, 'XUDY0016', 'replaces')
        changes.replacement = update.kind === 'replace' ? update.content : []
        return update.kind === 'replace' || this.#addAttributes(target.parent as Node, update.attributes, update)
      case 'value':
        if (changes.value !== undefined) refuseSecond(update, 'XUDY0017', 'replaces the value of')
        changes.value = update.value
        changes.cause ??= update
        return undefined
      default: {
        if (changes.name) refuseSecond(update, 'XUDY0015', 'renames')
        changes.cause = update
        const owner = (target.kind === 'attribute' && target.parent) || target
        return after(namespacesOf(owner), (scope) => (changes.name = bind(this.#of(owner), update.name, scope, update)))
      }
    }
  }

  #addAttributes(element: Node, attributes: readonly LeafEntry[], update: Update): Maybe<void> {
    const changes = this.#of(element)
    const added = (changes.added ??= [])
    return after(namespacesOf(element), (scope) => {
      for (const entry of attributes) {
        const name = bind(changes, entry.name, scope, update)
        added.push({ entry: name === entry.name ? entry : changedLeaf(entry, { name }), update })
      }
    })
  }

  #of(target: Node): Changes {
    const unknown = []
    let node = target
    for (; node.parent && !this.#known.has(node); node = node.parent) unknown.push(node)
    let changes = this.#known.get(node) ?? this.roots.get(node.tree) ?? { node }
    if (!node.parent) this.roots.set(node.tree, changes)
    for (const next of unknown.reverse()) {
      const siblings = (changes[next.kind === 'attribute' ? 'attributes' : 'children'] ??= new Map<number, Changes>())
      changes = siblings.get(next.index) ?? { node: next }
      siblings.set(next.index, changes)
      this.#known.set(next, changes)
    }
    return changes
  }
}

export function changedLeaf(old: LeafEntry, { name = old.name, value }: Pick<Changes, 'name' | 'value'>): LeafEntry {
  const kept = value ?? old.value
  const weight = 2 + name.qname.length + (typeof kept === 'string' ? kept.length : kept.weight)
  return { type: 'leaf', weight, name, value: kept }
}

/** Notes what a new name binds on an element. It gives the name, with another prefix if its own was only made up. */
function bind(element: Changes, name: NodeName, scope: Namespaces, update: Update): NodeName {
  const { kind, qname, local, uri } = name
  if (uri === '') return name
  const bindings = (element.bindings ??= new Map<string, string>())
  const meaningOf = (prefix: string): string => scope.get(prefix) ?? bindings.get(prefix) ?? uri
  let prefix = prefixOf(name)
  if (hasMadeUpPrefix(name)) for (let n = bindings.size + 1; meaningOf(prefix) !== uri; n++) prefix = `ns${n}`
  if (meaningOf(prefix) !== uri) {
    const owner = element.node.entry.name.qname
    refuse(update, 'XUDY0024', `on <${owner}>, ${prefix} cannot stand for both ${meaningOf(prefix)} and ${uri}`)
  }
  if (prefix !== 'xml' && !scope.has(prefix)) bindings.set(prefix, uri)
  return { kind, qname: prefix === prefixOf(name) ? qname : `${prefix}:${local}`, local, uri }
}

function refuseSecond(update: Update, code: string, verb: string): never {
  const { qname } = update.target.entry.name
  refuse(update, code, `it ${verb} the same node${qname && `, ${qname},`} more than once`)
}
