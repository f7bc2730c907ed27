/** Has a space let go of the versions that its policy no longer keeps. */
import { pagesOf } from '@shoal/core'
import type { QueryOf } from '../state/commands.ts'
import type { Space, Transactions } from './space.ts'

/** With the longest keys, this many fit in a command. */
const EXPIRED_AT_ONCE = 500

export async function expireVersions({ transactions }: Space, nowMs: number): Promise<void> {
  // Without transactions there is no expiry, and a purge applies the history.
  if (transactions === undefined) return
  const { history, expireMs, keepHistoryMs } = (await transactions.describe()).policy
  const before = (ageMs = Infinity): number => Math.max(0, Math.floor(nowMs) - ageMs)
  if (keepHistoryMs !== undefined) await editOverdue(transactions, { op: 'prune', beforeMs: before(keepHistoryMs) })
  if (history !== null || expireMs !== undefined)
    await editOverdue(transactions, { op: 'expire', beforeMs: before(expireMs) })
}

async function editOverdue(transactions: Transactions, terms: Omit<QueryOf<'overdue'>, 'from'>): Promise<void> {
  let from: Uint8Array | undefined
  do {
    const page = await transactions.overdue({ ...terms, from })
    for (const versions of pagesOf(page.versions, EXPIRED_AT_ONCE)) {
      const changes = versions.map(({ key, version }) => ({ ...terms, key, version }))
      await transactions.commit({ conditions: [], changes })
    }
    from = page.resume
  } while (from)
}
