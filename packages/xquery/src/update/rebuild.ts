/** Carries out a plan on a copy. Only the changed nodes and their ancestors get new entries. */
import { XMLNS_URI, type Namespaces } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { checkWeight } from '../runtime/stream.ts'
import { awaited, spend, type Task } from '../runtime/wait.ts'
import { TEXT_NAME } from '../tree/content.ts'
import { copyOf } from '../tree/copy.ts'
import { elementEntry, leafEntry, NO_NAMESPACES, PLAIN, type Entry } from '../tree/entry.ts'
import { namespacesOf } from '../tree/namespaces.ts'
import { Node, type Tree } from '../tree/node.ts'
import { valueOf } from '../tree/string-value.ts'
import type { Child } from './pending.ts'
import { attributeKey, type BranchPlan, type Plan } from './plan.ts'

const WITH_OWN_NAMESPACES = { keepsNamespaces: true, inheritsNamespaces: false }

/** The new root. `inherits` says whether children get the prefixes that their parent's new names bind. */
export function* rebuilt(tree: Tree, { branches, leaf }: Plan, inherits: boolean): Task<Child> {
  const done = new Map<BranchPlan, Child>()
  let root = leaf ?? tree.root.entry
  for (const plan of branches.toReversed()) {
    const { node, name = node.entry.name, bindings } = plan
    const old = yield* entriesOf(node.childEntries, tree)
    for (const [index, child] of plan.children) old[index] = done.get(child) as Child
    if (!inherits && bindings.size > 0) {
      for (const [index, child] of old.entries()) {
        old[index] = yield* awaited(copyOf(new Node(tree, node, child, index), WITH_OWN_NAMESPACES))
      }
    }
    const children = yield* withTextsJoined(spliced(old, plan), tree)
    if (node.kind === 'document') root = elementEntry(name, [], withoutLateDoctype(children))
    else {
      const { construction = PLAIN } = node.entry.type === 'element' ? node.entry : {}
      const declared = yield* declarationsOf(node, construction.inherits)
      const namespaces = bindings.size === 0 ? declared : new Map([...declared, ...bindings])
      const attributes = yield* attributesOf(plan)
      root = elementEntry(name, attributes, children, { ...construction, namespaces, original: undefined })
    }
    done.set(plan, root)
  }
  return root
}

/** A list with its links opened. */
function* entriesOf(list: readonly Entry[], tree: Tree, entries: Child[] = []): Task<Child[]> {
  let weight = 0
  spend(list.length)
  for (const [i, entry] of list.entries()) {
    if (entry.type !== 'link') {
      entries.push(entry)
      continue
    }
    const from = entries.length
    const ahead = list.slice(i + 1).filter((next) => next.type === 'link')
    yield* entriesOf(yield* awaited(tree.open(entry, ahead)), tree, entries)
    for (const opened of entries.slice(from)) weight += opened.weight
    checkWeight(weight)
  }
  return entries
}

function spliced(old: readonly Child[], { splices }: BranchPlan): Child[] {
  const runs = []
  let from = 0
  for (const { index, deleteCount, insert } of splices) {
    runs.push(old.slice(from, index), insert)
    from = index + deleteCount
  }
  return [...runs, old.slice(from)].flat()
}

function* withTextsJoined(children: readonly Child[], tree: Tree): Task<Child[]> {
  const joined: Child[] = []
  for (const child of children) {
    const last = joined.at(-1)
    if (child.type !== 'leaf' || child.name.kind !== 'text') joined.push(child)
    else if (child.value === '') continue
    else if (last?.type !== 'leaf' || last.name.kind !== 'text') joined.push(child)
    else {
      const [head, tail] = [yield* awaited(valueOf(last.value, tree)), yield* awaited(valueOf(child.value, tree))]
      checkStringLength(head.length + tail.length)
      joined[joined.length - 1] = leafEntry(TEXT_NAME, head + tail)
    }
  }
  return joined
}

/** Queries do not see a DOCTYPE, so they can put an element before it, where XML has no room for one. */
function withoutLateDoctype(children: readonly Child[]): readonly Child[] {
  const start = children.findIndex(({ name }) => name.kind === 'element' || name.kind === 'text')
  return start < 0 ? children : children.filter(({ name }, i) => i < start || name.kind !== 'doctype')
}

/** How an element's scope differs from what it inherits. An empty URI removes the prefix. */
function* declarationsOf(element: Node, inherits: boolean): Task<Namespaces> {
  const scope = yield* awaited(namespacesOf(element))
  if (!element.parent || !inherits) return scope
  const outer = yield* awaited(namespacesOf(element.parent))
  if (scope === outer) return NO_NAMESPACES
  const changed = [...outer.keys(), ...scope.keys()].filter((prefix) => scope.get(prefix) !== outer.get(prefix))
  return new Map(changed.map((prefix) => [prefix, scope.get(prefix) ?? '']))
}

function* attributesOf({ node, removed, added }: BranchPlan): Task<Child[]> {
  const gone = new Set(removed.map(attributeKey))
  const old = yield* entriesOf(node.attributeEntries, node.tree)
  return old.filter(({ name }) => name.uri !== XMLNS_URI && !gone.has(attributeKey(name))).concat(added)
}
