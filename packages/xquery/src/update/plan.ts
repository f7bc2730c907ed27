/**
 * Resolves a pending update list. The standard applies renames, values and plain `into` first, then the other inserts,
 * then replacements, then the values of elements, and deletions last. So of two changes to one place, the later kind wins.
 */
import type { Namespaces } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { forEach } from '../runtime/stream.ts'
import { after, awaited, perform, spend, type Maybe, type Task } from '../runtime/wait.ts'
import { nodesOn } from '../tree/axes.ts'
import { TEXT_NAME } from '../tree/content.ts'
import { leafEntry, NO_NAMESPACES, type LeafEntry, type NodeName } from '../tree/entry.ts'
import type { Node, Tree } from '../tree/node.ts'
import { sizeOf } from '../tree/siblings.ts'
import { changedLeaf, ChangeSet, type Changes, type NewAttribute } from './changes.ts'
import { refuse, type Child, type Update } from './pending.ts'

/** The changes to one tree. All indexes speak of it as it was. */
export interface Plan {
  /** The elements and the document that change, with all their ancestors. A parent comes before its children. */
  readonly branches: readonly BranchPlan[]
  /** What the root becomes, if it is a leaf and changes. */
  readonly leaf: LeafEntry | undefined
}

export interface BranchPlan {
  readonly node: Node
  readonly name: NodeName | undefined
  /** The prefixes that come into scope with its new names. */
  readonly bindings: Namespaces
  /** An attribute that changes is in both. */
  readonly removed: readonly NodeName[]
  readonly added: readonly LeafEntry[]
  /** In order, and no two touch. They may leave texts that are adjacent or empty. */
  readonly splices: readonly Splice[]
  /** By index, the children that have plans of their own. */
  readonly children: ReadonlyMap<number, BranchPlan>
}

export interface Splice {
  readonly index: number
  readonly deleteCount: number
  readonly insert: readonly Child[]
}

/** A plan for each tree that has a target. It throws if the updates conflict. */
export function plansOf(updates: readonly Update[]): Maybe<ReadonlyMap<Tree, Plan>> {
  const set = new ChangeSet()
  const done = forEach(updates, (update) => after(set.add(update), () => false))
  return after(done, () => perform(resolve(set)))
}

export function attributeKey({ local, uri }: NodeName): string {
  return `${local} ${uri}`
}

function* resolve({ roots }: ChangeSet): Task<Map<Tree, Plan>> {
  const plans = new Map<Tree, Plan>()
  for (const [tree, root] of roots) {
    const branches = tree.root.entry.type === 'element' ? yield* branchesOf(root) : []
    plans.set(tree, { branches, leaf: newLeafOf(root) })
  }
  return plans
}

function* branchesOf(root: Changes): Task<BranchPlan[]> {
  const branches: BranchPlan[] = []
  // A node with no `siblings` to join leaves the tree. Its changes must be sound all the same.
  const pending: { changes: Changes; siblings: Map<number, BranchPlan> | undefined }[] = [
    { changes: root, siblings: new Map() },
  ]
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { changes, siblings } = next
    const { node, name, value, bindings = NO_NAMESPACES } = changes
    const { removed, added } = yield* awaited(attributesOf(changes))
    const below = [...(changes.children?.values() ?? [])].sort((a, b) => a.node.index - b.node.index)
    spend(below.length)
    const children = new Map<number, BranchPlan>()
    for (const child of below) {
      const stays = siblings && value === undefined && !isGone(child)
      if (child.node.kind === 'element') pending.push({ changes: child, siblings: stays ? children : undefined })
    }
    if (!siblings) continue
    const plan = { node, name, bindings, removed, added, splices: splicesOf(changes, below), children }
    siblings.set(node.index, plan)
    branches.push(plan)
  }
  return branches
}

function splicesOf({ node, value, inserted = {} }: Changes, below: readonly Changes[]): Splice[] {
  const size = sizeOf(node.childEntries)
  if (value !== undefined) return [{ index: 0, deleteCount: size, insert: [leafEntry(TEXT_NAME, value)] }]
  const splices: { index: number; deleteCount: number; insert: Child[] }[] = []
  const put = (index: number, insert: readonly Child[] | undefined, deleteCount: number = 0): void => {
    if (!insert || insert.length + deleteCount === 0) return
    let last = splices.at(-1)
    if (!last || last.index + last.deleteCount < index) splices.push((last = { index, deleteCount: 0, insert: [] }))
    last.deleteCount += deleteCount
    for (const child of insert) append(last.insert, child)
  }
  put(0, inserted.first)
  for (const child of below) {
    const { index } = child.node
    const leaf = newLeafOf(child)
    put(index, child.inserted?.before)
    put(index, isGone(child) ? (child.replacement ?? []) : leaf && [leaf], 1)
    put(index + 1, child.inserted?.after)
  }
  put(size, inserted.into)
  put(size, inserted.last)
  return splices
}

/** New texts are joined here, since a stored text would be cut and hashed again for each one. */
function append(list: Child[], child: Child): void {
  const [head, tail] = [textAtHand(list.at(-1)), textAtHand(child)]
  if (head === undefined || tail === undefined) list.push(child)
  else {
    checkStringLength(head.length + tail.length)
    list[list.length - 1] = leafEntry(TEXT_NAME, head + tail)
  }
}

function textAtHand(child: Child | undefined): string | undefined {
  return child?.type === 'leaf' && child.name.kind === 'text' && typeof child.value === 'string'
    ? child.value
    : undefined
}

function attributesOf(changes: Changes): Maybe<Pick<BranchPlan, 'removed' | 'added'>> {
  const changed = [...(changes.attributes?.values() ?? [])]
  const removed = changed.map(({ node }) => node.entry.name)
  const kept = changed.flatMap((attribute): NewAttribute[] => {
    const entry = newLeafOf(attribute)
    return entry && attribute.cause && !isGone(attribute) ? [{ entry, update: attribute.cause }] : []
  })
  const added = kept.concat(changes.added ?? [])
  if (added.length === 0) return { removed, added: [] }
  return after(nodesOn('attribute', changes.node), (old) => {
    const taken = new Set(old.map(({ entry }) => attributeKey(entry.name)))
    for (const name of removed) taken.delete(attributeKey(name))
    for (const { entry, update } of added) {
      if (taken.has(attributeKey(entry.name))) {
        const element = changes.node.entry.name.qname
        refuse(update, 'XUDY0021', `it would give <${element}> the attribute ${entry.name.qname} twice`)
      }
      taken.add(attributeKey(entry.name))
    }
    return { removed, added: added.map(({ entry }) => entry) }
  })
}

function newLeafOf(changes: Changes): LeafEntry | undefined {
  const { entry } = changes.node
  return entry.type === 'leaf' && changes.cause ? changedLeaf(entry, changes) : undefined
}

function isGone({ isDeleted = false, replacement }: Changes): boolean {
  return isDeleted || replacement !== undefined
}
