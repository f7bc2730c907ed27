/** Who may do what, and whose lock is in the way. */
import { NotFoundError } from '@shoal/core'
import { SaveError } from '../errors.ts'
import type { Workspace } from '../store/workspace.ts'
import type { NodeLock, Permission } from '../types.ts'
import { idIn } from './labels.ts'
import { includes, permissionOf } from './rules.ts'
import { pathOf, type Chain, type Removed, type Tree } from './tree.ts'

/** Who acts, and in which workspace. */
export interface Actor {
  readonly workspace: Workspace
  readonly user: string | null
  readonly isAdmin: boolean
  /** What its locks are held as. */
  readonly owner: string
}

export function ownPermission({ user, isAdmin }: Actor, chain: Chain): Permission {
  return isAdmin || user === null ? 'admin' : permissionOf(user, chain)
}

export function may(actor: Actor, needed: Permission, chain: Chain): boolean {
  return includes(ownPermission(actor, chain), needed)
}

export async function findReadable(actor: Actor, tree: Tree, address: string): Promise<Chain | undefined> {
  const chain = await tree.find(address)
  const guards = chain && (tree.saved === tree ? chain : await tree.guardsOf(chain))
  return guards && may(actor, 'read', guards) ? chain : undefined
}

export async function requireReadable(actor: Actor, tree: Tree, address: string): Promise<Chain> {
  const chain = await findReadable(actor, tree, address)
  if (chain) return chain
  throw new NotFoundError(`there is no node ${address} in workspace ${actor.workspace.name}`)
}

export function mayOnRemoved(actor: Actor, needed: Permission, { guards }: Removed): boolean {
  return guards.every((chain) => may(actor, needed, chain))
}

/** A removed node has no path, which another may have taken, so only its UUID finds it. */
export async function findRemoved(actor: Actor, tree: Tree, address: string): Promise<Removed | undefined> {
  const id = idIn(address)
  const removed = id === undefined ? undefined : await tree.removed(id)
  return removed && mayOnRemoved(actor, 'read', removed) ? removed : undefined
}

export function requirePermission(actor: Actor, needed: Permission, chain: Chain, path: string): void {
  if (!may(actor, needed, chain))
    throw new SaveError(path, 'permission', `${actor.user} lacks the ${needed} permission that this needs`)
}

/** The locks that cover a node now, nearest first. */
export function locksOn(chain: Chain, nowMs: number): (NodeLock & { readonly owner: string })[] {
  return chain.flatMap(({ lock }, level) => {
    if (!lock || lock.expiresMs <= nowMs || (level > 0 && !lock.deep)) return []
    const { owner, user, deep, expiresMs } = lock
    return [{ owner, user, deep, expires: new Date(expiresMs), path: pathOf(chain.slice(level)) }]
  })
}

export function requireUnlocked(actor: Actor, chain: Chain, path: string): void {
  const lock = locksOn(chain, actor.workspace.nowMs).find(({ owner }) => owner !== actor.owner)
  if (!lock) return
  if (!may(actor, 'read', chain)) throw new SaveError(path, 'lock', 'a node that this affects is locked')
  throw new SaveError(
    path,
    'lock',
    `${lock.user ?? 'another session'} has locked ${lock.path} until ${lock.expires.toISOString()}`,
  )
}

export function requireWritable(actor: Actor, chain: Chain, path: string): void {
  requirePermission(actor, 'write', chain, path)
  requireUnlocked(actor, chain, path)
}
