/** What the rules and restrictions of a node and its ancestors come to. */
import type { Head, Rules } from '../store/layout.ts'
import type { Permission } from '../types.ts'
import { ANYONE } from './labels.ts'

export const PERMISSIONS: readonly Permission[] = ['none', 'read', 'write', 'admin']

type Guard = Pick<Head, 'rules' | 'restriction'>

export function permissionOf(user: string, chain: readonly Guard[]): Permission {
  let permission: Permission | undefined
  for (const { rules } of chain) permission ??= ruleFor(user, rules)
  permission ??= 'write'
  for (const { restriction } of chain) {
    const most = restriction && ruleFor(user, restriction.rules)
    if (most && !includes(most, permission)) permission = most
  }
  return permission
}

export function includes(held: Permission, needed: Permission): boolean {
  return PERMISSIONS.indexOf(held) >= PERMISSIONS.indexOf(needed)
}

/** Rules that give everyone what the whole chain gives them. The first is for anyone. */
export function flattened(chain: readonly Guard[]): Rules {
  const named = chain.flatMap(({ rules, restriction }) => [...rules, ...(restriction?.rules ?? [])])
  return [...new Set([ANYONE, ...named.map(([user]) => user)])].map((user) => [user, permissionOf(user, chain)])
}

export function withRules(head: Head, edits: Iterable<readonly [string, Permission | null]> | undefined): Head {
  const rules = new Map(head.rules)
  for (const [user, permission] of edits ?? []) {
    if (permission === null) rules.delete(user)
    else rules.set(user, permission)
  }
  return { ...head, rules: [...rules] }
}

/** What the restriction takes away becomes the node's own rules, so that ending it shows the node to nobody new. */
export function withoutRestriction([head, ...above]: readonly [Head, ...Head[]]): Head {
  const free = { ...head, restriction: undefined }
  const now = flattened([head, ...above])
  const lowered = now.filter(([user, permission]) => permission !== permissionOf(user, [free, ...above]))
  // A rule for anyone here would come before the users' own rules above.
  return withRules(free, lowered.some(([user]) => user === ANYONE) ? now : lowered)
}

function ruleFor(user: string, rules: Rules): Permission | undefined {
  return (rules.find(([each]) => each === user) ?? rules.find(([each]) => each === ANYONE))?.[1]
}
