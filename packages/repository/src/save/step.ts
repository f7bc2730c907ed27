/** Sets each change beside what is saved now, and refuses it if another save came first or the user may not make it. */
import { SaveError } from '../errors.ts'
import type { Change } from '../model/changes.ts'
import { findReadable, may, requirePermission, requireUnlocked, requireWritable, type Actor } from '../model/guards.ts'
import { strongTargetsOf } from '../model/properties.ts'
import { flattened, withoutRestriction, withRules } from '../model/rules.ts'
import { hasVersions } from '../model/subtree.ts'
import type { Chain, Tree } from '../model/tree.ts'
import { keys, type Body, type Head } from '../store/layout.ts'

export interface Step extends Change {
  /** None for a new node. */
  readonly before: Chain | undefined
  readonly body: Body | undefined
  /** None for a removal. */
  readonly after: Chain | undefined
  /** What is to be stored: the first of `after`, with its new rights. */
  readonly head: Head | undefined
  /** Whether a removal takes a node that has versions. Not known if it takes too many to look at. */
  readonly takesVersions: boolean | undefined
}

export async function stepOf(actor: Actor, tree: Tree, change: Change): Promise<Step> {
  const { id, path, stamp, place, removal } = change
  const conflict = (reason: string): Error => new SaveError(path, 'conflict', reason)
  const isNew = stamp === 0
  const [before, body, after] = await Promise.all([
    isNew ? undefined : tree.saved.chain(id),
    isNew ? tree.view.getUnlikely(keys.body(id)) : stamp === undefined ? undefined : tree.view.get(keys.body(id)),
    tree.chain(id),
  ])
  if (isNew && body) throw conflict('an earlier save has added it already')
  if (!isNew && !(before && may(actor, 'read', before))) throw conflict('it is no longer there')
  if (!removal && !after) throw conflict('another save has removed its new parent, or moved that below it')
  const head = after && (await headOf(tree, change, after))
  const takesVersions = removal?.seen && (await hasVersions(tree.view, removal.seen.keys()))
  const step = { ...change, before, body, after, head, takesVersions }
  await requireAllowed(actor, tree, step)
  if (stamp && body?.stamp !== stamp) throw conflict('another save has changed it')
  if (place && (await tree.stayingChild(place.parent, place.name))) throw conflict('another save has taken that name')
  await requireTargets(actor, tree, step)
  return step
}

async function headOf(tree: Tree, { path, rules, restrictedBy }: Change, after: Chain): Promise<Head> {
  const head = withRules(restrictedBy === undefined ? after[0] : withoutRestriction(after), rules)
  if (!restrictedBy) return head
  const other = await tree.chain(restrictedBy)
  if (!other) throw new SaveError(path, 'conflict', 'the node that is to restrict it is no longer there')
  const guards = other.map((each) => withRules(each, tree.changes.get(each.id)?.rules))
  return { ...head, restriction: { id: restrictedBy, rules: flattened(guards) } }
}

async function requireAllowed(
  actor: Actor,
  tree: Tree,
  { path, before, after, state, place, removal, rules, restrictedBy }: Step,
): Promise<void> {
  const guardsOf = async (chain: readonly Chain[number][]): Promise<Chain> => {
    const guards = await tree.guardsOf(chain)
    if (guards) return guards
    throw new SaveError(path, 'conflict', 'its parent is no longer there')
  }
  // A restriction hides the node as a move below a hidden one would, and so takes the same rights.
  const isMove = place !== undefined || restrictedBy !== undefined
  if (before && (state || isMove || removal)) requireWritable(actor, before, path)
  if (before && (place || removal || restrictedBy)) requireWritable(actor, await guardsOf(before.slice(1)), path)
  if (after && place) requireWritable(actor, await guardsOf(after.slice(1)), path)
  if (after && rules) {
    const guards = await guardsOf(after)
    requirePermission(actor, 'admin', guards, path)
    requireUnlocked(actor, guards, path)
  }
}

async function requireTargets(actor: Actor, tree: Tree, { path, state, body }: Step): Promise<void> {
  const old = strongTargetsOf(body?.state)
  const added = [...strongTargetsOf(state)].filter((id) => !old.has(id))
  const found = await Promise.all(added.map((id) => findReadable(actor, tree, id)))
  const missing = added.find((_, index) => !found[index])
  if (missing) throw new SaveError(path, 'reference', `it refers to ${missing}, and there is no such node`)
}
