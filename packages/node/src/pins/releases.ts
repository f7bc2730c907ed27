/** Ends the pins of values that need them no longer: in batches, and behind the caller's back, so that a binding never waits. */
import { isAlive } from '@shoal/carp'
import { answerOf, Budget, groupBy, inBackground, mapLimited, type PinKind, type Ref } from '@shoal/core'
import { endPinsUntilNamed } from '@shoal/names'
import { place, type Holder } from '@shoal/overlay'
import type { Session } from '../session.ts'
import type { Backend } from '../tools.ts'
import { MAX_TAKEN_BACK, takePinsBack } from './pending-pins.ts'

const DELAY_MS = 500
const RETRY_MS = 4000
/** Beyond this, pins are left to the next round of collection that meets their value's name. */
const MAX_WAITING = 65_536
const ROUTES_AT_ONCE = 64

export interface Release {
  readonly ref: Ref
  /** The nodes that were given the pin, if it was we who gave it. */
  readonly holders: Promise<readonly Holder[]> | undefined
  /** The catalog's record has been ended, so only a holder that has yet to answer can have made another. */
  readonly isEnded?: boolean
  /** How many more times to try those that do not answer. */
  readonly retries: number
}

export class Releases {
  readonly #backend: Backend
  readonly #fresh = new Map<string, Release>()
  readonly #failed = new Map<string, Release>()
  readonly #sending = new Map<string, Promise<unknown>>()
  readonly #freshTurn = new Budget(1)
  readonly #isPlanned = { fresh: false, failed: false }

  constructor(backend: Backend) {
    this.#backend = backend
  }

  get isIdle(): boolean {
    return this.#fresh.size === 0 && this.#sending.size === 0
  }

  add(release: Release): void {
    const key = release.ref.toString()
    if (this.#fresh.size >= MAX_WAITING || (this.#fresh.has(key) && release.holders === undefined)) return
    this.#fresh.set(key, release)
    this.#plan('fresh', DELAY_MS, () => this.flush())
  }

  /** Resolves once no earlier release can end a new pin of this value. */
  async cancel(ref: Ref): Promise<void> {
    const key = ref.toString()
    do {
      this.#fresh.delete(key)
      await this.#sending.get(key)
      this.#failed.delete(key)
    } while (this.#sending.has(key))
  }

  /** Resolves once every release so far has been tried. */
  flush(): Promise<void> {
    return this.#freshTurn.spend(1, () => this.#drain(this.#fresh))
  }

  #plan(queue: 'fresh' | 'failed', delayMs: number, send: () => Promise<void>): void {
    if (this.#isPlanned[queue]) return
    this.#isPlanned[queue] = true
    const { clock, log } = this.#backend.session.runtime
    clock.after(delayMs, () => {
      this.#isPlanned[queue] = false
      inBackground(log, 'ending pins', send())
    })
  }

  async #drain(queue: Map<string, Release>): Promise<void> {
    for (let left = queue.size; left > 0 && queue.size > 0; left -= MAX_TAKEN_BACK) {
      const batch: Release[] = []
      for (const [key, release] of queue) {
        queue.delete(key)
        if (batch.push(release) === MAX_TAKEN_BACK) break
      }
      const keys = batch.map(({ ref }) => ref.toString())
      const sent = this.#send(batch)
      const ended = Promise.allSettled([sent, ...new Set(keys.map((key) => this.#sending.get(key)))]).then(() => {
        for (const key of keys) if (this.#sending.get(key) === ended) this.#sending.delete(key)
      })
      for (const key of keys) this.#sending.set(key, ended)
      await ended.then(() => sent)
    }
  }

  /** The holders go first, or one could record a pin after the catalog has been told to end it. */
  async #send(batch: readonly Release[]): Promise<void> {
    const { session } = this.#backend
    const { silent } = await takeBack(session, batch, ['untilNamed'])
    const outcomes = await mapLimited(batch, ROUTES_AT_ONCE, async (release) => {
      const asked = (await release.holders) ?? []
      const holders = asked.filter(({ id }) => silent.has(id))
      return { release, holders, isDue: !release.isEnded || holders.length < asked.length }
    })
    const refs = outcomes.flatMap(({ release, isDue }) => (isDue ? [release.ref] : []))
    const isDone = await answerOf(endPinsUntilNamed(session.catalog, refs).then(() => true))
    for (const { release, holders, isDue } of outcomes) {
      const isEnded = isDone === true || !isDue
      if ((isEnded && holders.length === 0) || release.retries === 0 || this.#failed.size >= MAX_WAITING) continue
      const retry = { ...release, holders: Promise.resolve(holders), isEnded, retries: release.retries - 1 }
      this.#failed.set(release.ref.toString(), retry)
      this.#plan('failed', RETRY_MS, () => this.#drain(this.#failed))
    }
  }
}

/** Takes pending pins back from their holders. Says whether any had one, and which did not answer. */
export async function takeBack(
  session: Session,
  values: readonly Pick<Release, 'ref' | 'holders'>[],
  kinds: readonly PinKind[],
): Promise<{ wasPinned: boolean; silent: Set<string> }> {
  const pairs = await mapLimited(values, ROUTES_AT_ONCE, async ({ ref, holders }) =>
    (await (holders ?? likelyHolders(session, ref))).map((holder) => ({ holder, ref: ref.bytes })),
  )
  const result = { wasPinned: false, silent: new Set<string>() }
  const tell = async ([id, held]: [string, (typeof pairs)[number]]): Promise<void> => {
    const request = { refs: held.map(({ ref }) => ref), kinds }
    const had = held[0] && (await answerOf(session.runtime.transport.call(held[0].holder, takePinsBack, request)))
    if (had === undefined) result.silent.add(id)
    else result.wasPinned ||= had
  }
  await Promise.all(
    Array.from(
      groupBy(pairs.flat(), ({ holder }) => holder.id),
      tell,
    ),
  )
  return result
}

async function likelyHolders({ overlay }: Session, { slot }: Ref): Promise<Holder[]> {
  const route = await answerOf(overlay.route(slot))
  return route ? place(route, slot, overlay.settings.replication, isAlive) : []
}
