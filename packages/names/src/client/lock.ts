/** Locks are leases. Clocks decide only when one lapses; it is the fencing token that keeps a late holder out. */
import { ConflictError, sleep, UnreachableError } from '@shoal/core'
import { parseName, type Name } from '../name.ts'
import { transactionsOf, type Space, type Transactions } from '../space/space.ts'
import type { Lock, LockOptions } from '../types.ts'
import { now, pause, requireCount, tell, type Access } from './access.ts'

const DEFAULTS = { ttlMs: 15_000, timeoutMs: 60_000 }
const TTL_MS = { least: 100, most: 86_400_000 }
const POLL_MS = { first: 20, longest: 500 }
const RENEWALS_PER_TTL = 3

export async function acquire(access: Access, name: string, options: LockOptions = {}): Promise<Lock> {
  const { ttlMs = DEFAULTS.ttlMs, timeoutMs = DEFAULTS.timeoutMs, signal } = options
  const { space, key } = parseName(name)
  requireCount('ttlMs', ttlMs, TTL_MS.least, TTL_MS.most)
  requireCount('timeoutMs', timeoutMs, 0)
  for (let tries = 0, deadlineMs = (await now(access)) + timeoutMs; ; tries++) {
    const askedAtMs = await now(access)
    const token = await tell(access, space, { signal, create: true }, (each, attempt) =>
      locksOf(each).acquire(key, ttlMs, attempt, { signal }),
    )
    if (token !== undefined) return new Lease(access, { space, key }, token, ttlMs, askedAtMs)
    if ((await now(access)) >= deadlineMs) throw new ConflictError(`${name} is locked by another holder`)
    await pause(access, options, Math.min(POLL_MS.longest, POLL_MS.first * 2 ** tries))
  }
}

class Lease implements Lock {
  readonly token: number
  readonly #access: Access
  readonly #name: Name
  readonly #ended = new AbortController()

  constructor(access: Access, name: Name, token: number, ttlMs: number, askedAtMs: number) {
    this.token = token
    this.#access = access
    this.#name = name
    this.#renew(ttlMs, askedAtMs).catch((error: unknown) => this.#ended.abort(error))
  }

  get signal(): AbortSignal {
    return this.#ended.signal
  }

  async release(): Promise<void> {
    const { space, key } = this.#name
    this.#ended.abort(new ConflictError(`the lock of ${space}/${key} has been released`))
    await tell(this.#access, space, {}, (each, attempt) => locksOf(each).release(key, this.token, attempt))
  }

  async #renew(ttlMs: number, firstAskedAtMs: number): Promise<void> {
    const { space, key } = this.#name
    const lost = new ConflictError(`the lock of ${space}/${key} may have lapsed`)
    const clock = await this.#access.use(this, async ({ runtime }) => runtime.clock)
    // Our time runs from before we asked, so it ends before the leader's does.
    const lapseFrom = (askedAtMs: number): (() => void) =>
      clock.after(askedAtMs + ttlMs - clock.now(), () => this.#ended.abort(lost))
    let cancelLapse = lapseFrom(firstAskedAtMs)
    try {
      for (;;) {
        await this.#access.use(this, () => sleep(clock, ttlMs / RENEWALS_PER_TTL))
        const askedAtMs = clock.now()
        const { signal } = this
        const isRenewed = await tell(this.#access, space, { signal }, (each, attempt) =>
          locksOf(each).renew(key, this.token, attempt, { signal }),
        ).catch((error: unknown) => {
          if (!(error instanceof UnreachableError)) throw error
        })
        if (isRenewed === false) throw lost
        if (isRenewed === undefined) continue
        cancelLapse()
        cancelLapse = lapseFrom(askedAtMs)
      }
    } finally {
      cancelLapse()
    }
  }
}

function locksOf(space: Space): Transactions {
  return transactionsOf(space, 'a lock')
}
