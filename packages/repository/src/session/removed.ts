/** Removed subtrees that are kept for their versions: finding them, bringing them back, and destroying them. */
import { InvalidInputError, NotFoundError, requireFields, type Abortable } from '@shoal/core'
import { SaveError } from '../errors.ts'
import { findRemoved, may, mayOnRemoved, requirePermission, requireWritable, type Actor } from '../model/guards.ts'
import { depthBelow, idIn, joinPath, parsePath } from '../model/labels.ts'
import { hasVersions, idsBelow, idsUnder } from '../model/subtree.ts'
import { pathOf, Tree, type Chain, type Removed } from '../model/tree.ts'
import { sweepSoon } from '../save/sweep.ts'
import { indexedOf } from '../save/text.ts'
import { faultOfChild, typesOf } from '../save/type-check.ts'
import { eventWrites, readersOf } from '../store/events.ts'
import { keys, prefixes, ROOT_ID, set, unset } from '../store/layout.ts'
import type { Permission, RemovedNode, Session } from '../types.ts'
import { vacancyIn } from './editing.ts'
import type { Found } from './reading.ts'

export async function* removedOf(
  actor: Actor,
  options: Parameters<Session['removed']>[0] = {},
): AsyncGenerator<RemovedNode> {
  requireFields('the options of a list of removed nodes', options, ['path', 'signal'])
  const { workspace } = actor
  const wanted = joinPath(parsePath(options.path ?? '/'))
  const shown = async (tree: Tree, id: string): Promise<RemovedNode[]> => {
    const removed = await findRemoved(actor, tree, id)
    if (!removed) return []
    const [path, { head, user, timeMs }] = [pathOf(removed.chain), removed.removal]
    const isListed = depthBelow(wanted, path) !== undefined && (id === head.id || (await hasVersions(tree.view, [id])))
    return isListed ? [{ id, path, top: head.id, user, time: new Date(timeMs) }] : []
  }
  const allShown = async (ids: readonly string[]): Promise<RemovedNode[]> =>
    (await workspace.read(options, (view) => Promise.all(ids.map((id) => shown(new Tree(view), id))))).flat()

  for await (const rows of idsUnder(workspace, prefixes.removed, options)) {
    const tops = await workspace.read(options, (view) =>
      Promise.all(rows.map(([id = '']) => new Tree(view).removed(id))),
    )
    for (const { chain } of tops.filter((top) => top !== undefined)) {
      const [path, [{ id }]] = [pathOf(chain), chain]
      if ((depthBelow(wanted, path) ?? depthBelow(path, wanted)) === undefined) continue
      yield* await allShown([id])
      for await (const ids of idsBelow(workspace, id, options)) yield* await allShown(ids)
    }
  }
}

export async function recover(
  actor: Actor,
  id: string,
  options: Parameters<Session['recover']>[1] = {},
): Promise<Found> {
  requireFields('the options of a recovery', options, ['path', 'signal'])
  const { workspace, user } = actor
  return workspace.write(options, async (view) => {
    const tree = new Tree(view)
    const removed = await requireTop(actor, tree, id, 'write')
    const old = removed.removal.head
    const { place, above } = await vacancyIn(actor, tree, options.path ?? (await homeOf(actor, tree, removed)))
    const chain = await tree.withCurrentRestrictions([{ ...old, ...place }, ...above])
    const [path, [head]] = [pathOf(chain), chain]
    requireWritable(actor, above, path)
    const fault = faultOfChild(await typesOf(view, above[0]), head)
    if (fault) throw new SaveError(path, 'type', fault)
    await requireTargets(actor, tree, removed, options)
    const body = await view.get(keys.body(head.id))
    if (!body) throw notKept(actor, id)

    // The index still has the whole subtree, but the top under its old name.
    const renamed = head.name === old.name ? [] : [indexedOf(workspace.ports.values, head.name, body.state, options)]
    const operations = [
      unset(keys.removed(head.id)),
      unset(keys.trash(head.id)),
      set(keys.head(head.id), head),
      set(keys.child(place.parent, place.name), head.id),
      set(keys.childFence(place.parent), true),
      set(keys.fence, true),
      ...(await workspace.index.operationsFor(new Map(renamed.map((each) => [head.id, each])), options)),
      ...eventWrites(workspace, user, [{ type: 'added', id: head.id, path, readers: readersOf(chain) }]),
    ]
    return { operations, result: { chain, body, state: body.state, stamp: body.stamp } }
  })
}

export async function purge(actor: Actor, id: string, options?: Abortable): Promise<void> {
  const { workspace } = actor
  await workspace.write(options, async (view) => {
    const { chain } = await requireTop(actor, new Tree(view), id, 'admin')
    const [top] = chain
    for await (const rows of actor.isAdmin ? [] : idsUnder(workspace, prefixes.guarded, options)) {
      const guarded = await workspace.read(options, (other) =>
        Promise.all(rows.map(([each = '']) => new Tree(other).removed(each))),
      )
      if (guarded.some((each) => each?.removal.head.id === top.id && !mayOnRemoved(actor, 'admin', each)))
        throw new SaveError(pathOf(chain), 'permission', `${actor.user} lacks the admin permission on a node below it`)
    }
    return { operations: [unset(keys.removed(top.id)), set(keys.trash(top.id), true)], result: undefined }
  })
  sweepSoon(workspace)
}

async function requireTop(actor: Actor, tree: Tree, id: string, needed: Permission): Promise<Removed> {
  if (!idIn(id)) throw new InvalidInputError('a removed node is named by its UUID, which `removed()` gives')
  const removed = await findRemoved(actor, tree, id)
  if (!removed) throw notKept(actor, id)
  const [path, top] = [pathOf(removed.chain), removed.removal.head.id]
  if (top !== removed.chain[0].id)
    throw new InvalidInputError(`${path} was removed along with the node ${top} above it. Recover or purge that one.`)
  for (const chain of removed.guards) requirePermission(actor, needed, chain, path)
  return removed
}

/** Below the very node that it left. Another that has taken that one's path may lack its rules. */
async function homeOf(actor: Actor, tree: Tree, { chain, removal: { head } }: Removed): Promise<string> {
  const parent = await tree.chain(head.parent ?? ROOT_ID)
  if (parent && may(actor, 'read', parent)) return pathOf([head, ...parent])
  throw new SaveError(pathOf(chain), 'conflict', 'its parent is no longer there, so recover that first or give a path')
}

/** What is removed holds on to nothing, so the targets of its strong references may have gone since. */
async function requireTargets(actor: Actor, tree: Tree, { chain }: Removed, options: Abortable): Promise<void> {
  const { workspace } = actor
  const inside = async (other: Tree, id: string): Promise<Chain | undefined> => {
    const removed = await other.removed(id)
    return removed?.removal.head.id === chain[0].id ? removed.chain : undefined
  }
  const outward = async (other: Tree, [target = '', source = '']: readonly string[]): Promise<string[]> =>
    (await inside(other, source)) && !(await inside(other, target)) ? [target] : []
  for await (const rows of idsUnder(workspace, prefixes.referrers('reference'), options)) {
    const targets = await workspace.read(options, (view) =>
      Promise.all(rows.map((row) => outward(new Tree(view), row))),
    )
    for (const target of targets.flat())
      if (!(await tree.chain(target)))
        throw new SaveError(pathOf(chain), 'reference', `it or a node below it refers to ${target}, which is not there`)
  }
}

function notKept({ workspace }: Actor, id: string): Error {
  return new NotFoundError(`workspace ${workspace.name} keeps no removed node ${id}`)
}
