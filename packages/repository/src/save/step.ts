/** Sets each change beside what is saved now, and refuses it if another save came first or the user may not make it. */
import { SaveError } from '../errors.ts'
import type { Change } from '../model/changes.ts'
import { findReadable, may, requirePermission, requireUnlocked, requireWritable, type Actor } from '../model/guards.ts'
import { strongTargetsOf } from '../model/properties.ts'
import type { Chain, Tree } from '../model/tree.ts'
import { keys, type Body } from '../store/layout.ts'

export interface Step extends Change {
  /** None for a new node. */
  readonly before: Chain | undefined
  readonly body: Body | undefined
  /** None for a removal. */
  readonly after: Chain | undefined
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
  const step = { ...change, before, body, after }
  await requireAllowed(actor, tree, step)
  if (stamp && body?.stamp !== stamp) throw conflict('another save has changed it')
  if (place && (await tree.stayingChild(place.parent, place.name))) throw conflict('another save has taken that name')
  await requireTargets(actor, tree, step)
  return step
}

async function requireAllowed(
  actor: Actor,
  tree: Tree,
  { path, before, after, state, place, removal, rules }: Step,
): Promise<void> {
  const guardsOf = async (chain: readonly Chain[number][]): Promise<Chain> => {
    const guards = await tree.guardsOf(chain)
    if (guards) return guards
    throw new SaveError(path, 'conflict', 'its parent is no longer there')
  }
  if (before && (state || place || removal)) requireWritable(actor, before, path)
  if (before && (place || removal)) requireWritable(actor, await guardsOf(before.slice(1)), path)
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
