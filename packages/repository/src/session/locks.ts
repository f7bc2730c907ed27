/** A lock is part of its node's head, which every save at or below the node has as a condition. */
import { requireFields } from '@shoal/core'
import type { Abortable } from '@shoal/core'
import { locksOn, may, requireReadable, requireUnlocked, requireWritable, type Actor } from '../model/guards.ts'
import { SaveError } from '../errors.ts'
import { parseCount } from '../model/labels.ts'
import { idsUnder } from '../model/subtree.ts'
import { pathOf, Tree, type Chain } from '../model/tree.ts'
import { eventWrites, readersOf, trimEventsSometimes } from '../store/events.ts'
import { keys, prefixes, set, setHead } from '../store/layout.ts'
import type { Operation } from '@shoal/names'
import type { NodeLock, Session } from '../types.ts'

const DEFAULT_TTL_MS = 5 * 60_000
const MAX_TTL_MS = 7 * 24 * 3_600_000

export async function lock(
  actor: Actor,
  address: string,
  options: Parameters<Session['lock']>[1] = {},
): Promise<NodeLock> {
  requireFields('the options of a lock', options, ['deep', 'ttlMs', 'signal'])
  const { workspace, owner, user } = actor
  const ttlMs = parseCount('ttlMs', options.ttlMs ?? DEFAULT_TTL_MS, 1, MAX_TTL_MS)
  const { taken, written } = await workspace.write(options, async (view) => {
    const chain = await requireReadable(actor, new Tree(view), address)
    const [[head], path, { nowMs }] = [chain, pathOf(chain), workspace]
    requireWritable(actor, chain, path)
    const held = head.lock && head.lock.expiresMs > nowMs ? head.lock : undefined
    const deep = Boolean(options.deep ?? held?.deep)
    const isRenewal = held?.deep === deep
    if (deep && !isRenewal) {
      await view.get(keys.fence)
      await requireNoneBelow(actor, head.id, path, options)
    }
    const expiresMs = nowMs + ttlMs
    const operations = setHead({ ...head, lock: { owner, user, deep, expiresMs } }, head)
    if (!isRenewal) operations.push(set(keys.fence, true), ...announce(actor, 'locked', chain))
    return { operations, result: { taken: { path, deep, user, expires: new Date(expiresMs) }, written: operations } }
  })
  trimEventsSometimes(workspace, written)
  return taken
}

export function unlock(actor: Actor, address: string, options?: Abortable): Promise<void> {
  return actor.workspace.write(options, async (view) => {
    const chain = await requireReadable(actor, new Tree(view), address)
    const [[head], path] = [chain, pathOf(chain)]
    const [nearest] = locksOn(chain, actor.workspace.nowMs)
    if (nearest && nearest.path !== path && nearest.owner !== actor.owner)
      throw new SaveError(path, 'lock', `the lock that covers it is on ${nearest.path}`)
    const isOwn = head.lock?.owner === actor.owner
    if (!isOwn && nearest?.path !== path) return { operations: [], result: undefined }
    if (!isOwn && !may(actor, 'admin', chain)) requireUnlocked(actor, chain, path)
    return {
      operations: [...setHead({ ...head, lock: undefined }, head), ...announce(actor, 'unlocked', chain)],
      result: undefined,
    }
  })
}

export function lockOn(actor: Actor, address: string, options?: Abortable): Promise<NodeLock | null> {
  return actor.workspace.read(options, async (view) => {
    const [found] = locksOn(await requireReadable(actor, new Tree(view), address), actor.workspace.nowMs)
    return found ? { path: found.path, deep: found.deep, user: found.user, expires: found.expires } : null
  })
}

async function requireNoneBelow(actor: Actor, top: string, path: string, options: Abortable): Promise<void> {
  for await (const rows of idsUnder(actor.workspace, prefixes.guarded, options)) {
    const chains = await actor.workspace.read(options, (view) =>
      Promise.all(rows.map(([id = '']) => new Tree(view).chain(id))),
    )
    for (const chain of chains) if (chain?.some(({ id }) => id === top)) requireUnlocked(actor, chain, path)
  }
}

function announce({ workspace, user }: Actor, type: 'locked' | 'unlocked', chain: Chain): Operation[] {
  return eventWrites(workspace, user, [{ type, id: chain[0].id, path: pathOf(chain), readers: readersOf(chain) }])
}
