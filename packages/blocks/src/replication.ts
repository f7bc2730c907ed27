import { isAlive } from '@shoal/carp'
import {
  deferred,
  type Deferred,
  FullError,
  groupBy,
  isPeerFailure,
  memoised,
  ShoalError,
  sleep,
  UnreachableError,
  within,
  type Block,
  type NodeId,
  type Terms,
} from '@shoal/core'
import { holdersOn, place, type Holder, type Route } from '@shoal/overlay'
import type { Context } from './peers.ts'
import { ANY_COPY, quorumFor, satisfies, type Quorum } from './quorum.ts'
import { refusal } from './refusal.ts'

/** How long a write waits for the cluster to judge nodes that do not answer, before it gives up. */
const PATIENCE_MS = 8000
const RETRY_MS = 500
/** After this long, a holder that has not answered holds up neither its group's copy nor a stand-in. */
const STRAGGLER_MS = 1000

/** `guessing`: the block is on its way to a holder that has yet to say whether it has it. */
type Progress = 'checking' | 'guessing' | 'slow' | 'lacking' | 'sending' | 'held' | ShoalError

/** The write of one block: it asks each holder, sends to those that lack it, and finds stand-ins for those that fail. */
export class Replication {
  /** Resolves once the acknowledgement rule is met. */
  readonly acknowledged: Promise<{ added: boolean }>
  /** Resolves when the other copies have followed, or cannot. It never rejects. */
  readonly finished: Promise<void>
  /** Every node that has been told of the block. */
  readonly asked = new Map<NodeId, Holder>()
  readonly #context: Context
  readonly #block: Block
  readonly #terms: Terms
  readonly #anyCopy: boolean
  readonly #acknowledgement = deferred<{ added: boolean }>()
  readonly #progress = new Map<NodeId, Progress>()
  #changed = deferred()
  /** The first targets, which stand until one of them fails or is slow. */
  #untroubled: { route: Route; targets: readonly Holder[] } | undefined
  #running = 0
  #retries = 0
  /**
   * By the holder. Each ends as that one's check does. So its copy counts only once a stale route has been mended, and a
   * silent holder is waited for only once.
   */
  readonly #guesses = new Map<NodeId, Deferred<void>>()
  #isLikelyNew = false
  #wasThere = false
  #isAcknowledged = false

  constructor(context: Context, block: Block, terms: Terms, anyCopy: boolean) {
    this.#anyCopy = anyCopy
    this.#context = context
    this.#block = block
    this.#terms = terms
    this.acknowledged = this.#acknowledgement.promise
    this.finished = this.#run().catch(this.#acknowledgement.reject)
  }

  async #run(): Promise<void> {
    const { runtime, overlay, peers } = this.#context
    const { ref } = this.#block
    const deadlineMs = runtime.clock.now() + PATIENCE_MS
    for (;;) {
      this.#changed = deferred()
      const wasRunning = this.#running > 0
      const route = await overlay.route(ref.slot)
      const quorum = this.#anyCopy
        ? ANY_COPY
        : await quorumFor(route, this.#terms.policy, (roster) => peers.isSilent(roster, ref))
      if (!this.#isAcknowledged && satisfies(this.#nodesWhere(route, isHeld), quorum)) {
        this.#isAcknowledged = true
        this.#acknowledgement.resolve({ added: !this.#wasThere })
      }
      this.#advance(route, quorum)

      if (this.#running > 0) await within(runtime.clock, STRAGGLER_MS, this.#changed.promise)
      else if (wasRunning) continue
      else if (this.#isAcknowledged) return
      else if (!(await this.#prepareRetry(route, deadlineMs))) throw this.#refusal(route, quorum)
    }
  }

  /** Starts every step that can be taken now. */
  #advance(route: Route, quorum: Quorum): void {
    const { peers } = this.#context
    // But for a guess, nothing is sent until enough nodes have answered, so a refused write seldom leaves garbage.
    const maySend = this.#isAcknowledged || satisfies(this.#nodesWhere(route, hasAnswered), quorum)
    const targets = this.#targetsOn(route, quorum)
    for (const group of groupBy(targets, (holder) => holder.group).values()) {
      for (const holder of this.#among(group, undefined)) this.#check(holder, route)
      if (maySend) this.#supply(group)
      if (this.#isLikelyNew && !this.#wasThere) this.#guess(group)
    }
    if (this.#isAcknowledged || satisfies(targets, quorum)) return
    // Who is up is only a hint, so before giving up we try everyone.
    for (const holder of this.#among(holdersOn(route), undefined).filter(({ retired }) => !retired))
      this.#check(holder, route)
    if (this.#nodesWhere(route, (progress) => progress === 'slow').length > 0) peers.refreshSoon(this.#block.ref.slot)
  }

  /** The holders, with stand-ins for those that have failed, and for slow ones that the acknowledgement needs. */
  #targetsOn(route: Route, quorum: Quorum): readonly Holder[] {
    if (this.#untroubled?.route === route) return this.#untroubled.targets
    const othersSuffice = this.#isAcknowledged || satisfies(this.#nodesWhere(route, isSupplied), quorum)
    const targets = place(route, this.#block.ref.slot, this.#terms.policy, (holder) => {
      const progress = this.#progress.get(holder.id)
      if (holder.retired || progress instanceof ShoalError) return false
      return progress === undefined ? this.#context.peers.isPromising(holder) : progress !== 'slow' || othersSuffice
    })
    if (this.#progress.size === 0) this.#untroubled = { route, targets }
    return targets
  }

  /** Gets the block to those targets of one group that lack it. It crosses to another group at most once. */
  #supply(targets: readonly Holder[]): void {
    const lacking = this.#among(targets, 'lacking')
    const [first, ...rest] = lacking
    if (first === undefined) return
    if (first.group === this.#context.overlay.home) for (const holder of lacking) this.#send(holder, [])
    else if ((['checking', 'guessing', 'sending'] as const).every((step) => this.#among(targets, step).length === 0)) {
      const [relay] = this.#among(targets, 'held')
      if (relay) this.#send(relay, lacking)
      else this.#send(first, rest)
    }
  }

  /** A block that our own group lacks is not kept waiting for a round trip to the others. */
  #guess([holder, ...others]: readonly Holder[]): void {
    const { overlay, peers } = this.#context
    if (holder === undefined || others.length > 0 || holder.group === overlay.home || peers.wasFull(holder)) return
    if (this.#progress.get(holder.id) === 'checking' && peers.isPromising(holder)) this.#send(holder, [], 'guessing')
  }

  #check(holder: Holder, { stamp }: Route): void {
    const { runtime, peers } = this.#context
    this.asked.set(holder.id, holder)
    this.#progress.set(holder.id, 'checking')
    this.#guesses.delete(holder.id)
    const cancel = runtime.clock.after(
      STRAGGLER_MS,
      () => isUnheard(this.#progress.get(holder.id)) && this.#note(holder, 'slow'),
    )
    this.#track(holder, async () => {
      const question = { terms: this.#terms, sizeBytes: this.#block.bytes.length, stamp }
      const { held, full } = await peers.check(holder, this.#block.ref, question).finally(cancel)
      if (full) throw new FullError(`${holder.name} has no room`)
      this.#isLikelyNew ||= !held && holder.group === this.#context.overlay.home
      // What we sent may have got there before our question, so then only its own outcome tells.
      if (!this.#guesses.has(holder.id)) {
        this.#wasThere ||= held
        this.#note(holder, held ? 'held' : 'lacking')
      } else if (isUnheard(this.#progress.get(holder.id))) this.#note(holder, 'sending')
      this.#guesses.get(holder.id)?.resolve()
    })
  }

  #send(relay: Holder, passTo: readonly Holder[], as: 'sending' | 'guessing' = 'sending'): void {
    const guess = as === 'guessing' ? deferred() : undefined
    if (guess) this.#guesses.set(relay.id, guess)
    const hasCopy = this.#progress.get(relay.id) === 'held'
    for (const { id } of hasCopy ? passTo : [relay, ...passTo]) this.#progress.set(id, as)
    this.#track(relay, async () => {
      try {
        const block = hasCopy ? { ref: this.#block.ref } : this.#block
        const stored = this.#context.peers.store(relay, block, this.#terms, passTo)
        const [{ outcomes, wasThere }] = await Promise.all([stored, guess?.promise])
        this.#wasThere ||= wasThere && as === 'guessing'
        for (const holder of [relay, ...passTo]) {
          if (outcomes.has(holder.id)) this.#note(holder, outcomes.get(holder.id) ?? 'held')
        }
        if (!passTo.every(({ id }) => outcomes.has(id))) throw new ShoalError(`${relay.name} did not pass the block on`)
      } finally {
        for (const holder of passTo) if (this.#progress.get(holder.id) === 'sending') this.#note(holder, 'lacking')
      }
    })
  }

  #track(holder: Holder, step: () => Promise<void>): void {
    this.#running++
    void step()
      .catch((error: unknown) => {
        if (!isPeerFailure(error)) this.#acknowledgement.reject(error)
        this.#note(holder, error instanceof ShoalError ? error : new ShoalError(String(error)))
      })
      .finally(() => {
        this.#running--
        this.#changed.resolve()
      })
  }

  #note(holder: Holder, progress: Progress): void {
    this.#progress.set(holder.id, progress)
    if (progress instanceof ShoalError) this.#guesses.get(holder.id)?.reject(progress)
    if (progress === 'slow' || progress instanceof ShoalError) this.#untroubled = undefined
    this.#changed.resolve()
  }

  /** Everyone has been tried. If the cluster has yet to judge some that were silent, waits, and gives them another turn. */
  async #prepareRetry(route: Route, deadlineMs: number): Promise<boolean> {
    const { runtime, overlay } = this.#context
    // If nobody at all answers, twice, no verdict can reach us either.
    if (this.#nodesWhere(route, hasAnswered).length === 0 && this.#retries++ > 0) return false
    const unjudged = this.#nodesWhere(route, isSilent).some(isAlive)
    const fresh = await overlay.refresh(this.#block.ref.slot)
    if (fresh.stamp === route.stamp && !unjudged) return false
    if (runtime.clock.now() >= deadlineMs) return false
    await sleep(runtime.clock, RETRY_MS)
    for (const [id, progress] of this.#progress) if (isSilent(progress)) this.#progress.delete(id)
    return true
  }

  #refusal(route: Route, quorum: Quorum): ShoalError {
    const failures = holdersOn(route).flatMap((holder) => {
      const error = this.#progress.get(holder.id)
      return error instanceof ShoalError ? [{ holder, error }] : []
    })
    return refusal(quorum, this.#nodesWhere(route, hasAnswered), failures)
  }

  #among(holders: readonly Holder[], progress: Progress | undefined): Holder[] {
    return holders.filter(({ id }) => this.#progress.get(id) === progress)
  }

  /** Among the unretired nodes that we have dealt with. */
  #nodesWhere(route: Route, test: (progress: Progress) => boolean): Holder[] {
    const nodes: Holder[] = []
    for (const [id, progress] of this.#progress) {
      const node = test(progress) ? holdersById(route).get(id) : undefined
      if (node && !node.retired) nodes.push(node)
    }
    return nodes
  }
}

const holdersById = memoised((route: Route) => new Map(holdersOn(route).map((holder) => [holder.id, holder])))

function isUnheard(progress: Progress | undefined): boolean {
  return progress === 'checking' || progress === 'guessing' || progress === 'slow'
}

function isHeld(progress: Progress): boolean {
  return progress === 'held'
}

function isSupplied(progress: Progress): boolean {
  return progress === 'sending' || progress === 'held'
}

function hasAnswered(progress: Progress): boolean {
  return progress === 'lacking' || isSupplied(progress)
}

function isSilent(progress: Progress): boolean {
  return progress instanceof UnreachableError
}
