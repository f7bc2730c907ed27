import type { VoterId } from '@shoal/consensus'
import {
  answerOf,
  CorruptError,
  FullError,
  InvalidInputError,
  RefusedError,
  UnreachableError,
  within,
  type Abortable,
  type Peer,
  type Runtime,
} from '@shoal/core'
import { place, type Overlay } from '@shoal/overlay'
import { describeSpace } from '../name.ts'
import { read, start, WATCH_WAIT_MS, write, type Detour, type Whereabouts } from '../protocol.ts'
import { Attempt, SpaceGoneError } from '../space/space.ts'
import type { Command, Outcome, Query, Rules } from '../state/commands.ts'
import { latestRules, NEW_HEAD } from '../state/layout.ts'
import { homeOf, mintId, nodeOf, slotOf, VOTERS } from '../voter.ts'
import { Quest } from './quest.ts'

const REFRESH_WAIT_MS = 1000
const REFUSALS = [CorruptError, FullError, InvalidInputError, RefusedError]

interface Known extends Whereabouts, Partial<Rules> {
  readonly id: string
  readonly firstVoters?: readonly VoterId[]
}

type Reading = Extract<ReturnType<typeof read.response.parse>, { status: 'done' }>

/** A caller's way to a consistent space: it finds the leader, and follows it. */
export class LeaderLink {
  readonly name: string
  /** The latest that we have heard of, from the catalog or from the space. */
  rules: Rules
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #lookUp: () => Promise<Known | undefined>
  #known: Known
  #leader: VoterId | undefined
  /** An index that we have seen committed. */
  #index = 0

  /** `lookUp` gives the space's record afresh. */
  constructor(
    runtime: Runtime,
    overlay: Overlay,
    name: string,
    known: Known,
    lookUp: () => Promise<Known | undefined>,
  ) {
    this.name = name
    this.#runtime = runtime
    this.#overlay = overlay
    this.#known = known
    this.rules = latestRules(NEW_HEAD, { ...NEW_HEAD, ...known })
    this.#lookUp = lookUp
  }

  get id(): string {
    return this.#known.id
  }

  async read(query: Query, { signal }: Abortable = {}): Promise<Reading> {
    const waitMs = query.type === 'changes' ? WATCH_WAIT_MS : 0
    const reading = await this.#ask<Reading>({ signal }, (peer, doubt, timeoutMs) =>
      this.#runtime.transport.call(
        peer,
        read,
        { space: this.id, doubt, query },
        { timeoutMs: timeoutMs + waitMs, signal },
      ),
    )
    this.rules = latestRules(this.rules, reading.answer)
    return reading
  }

  async write(command: Command, attempt = new Attempt(), options: Abortable = {}): Promise<Outcome> {
    const { transport, random } = this.#runtime
    try {
      for (;;) {
        const request = { id: (attempt.id ??= mintId(random)), since: (attempt.since ??= this.#index), command }
        const { outcome } = await this.#ask(options, async (peer, doubt, timeoutMs) => {
          const wasInDoubt = attempt.isInDoubt
          attempt.isInDoubt = true
          try {
            const reply = await transport.call(
              peer,
              write,
              { space: this.id, doubt, group: this.#overlay.home, ...request },
              { timeoutMs },
            )
            if (reply.status !== 'unsure') attempt.isInDoubt = wasInDoubt
            return reply
          } catch (error) {
            // Only a refusal shows that nothing was proposed. Our own transport closing in mid-call, say, does not.
            if (REFUSALS.some((refusal) => error instanceof refusal)) attempt.isInDoubt = wasInDoubt
            throw error
          }
        })
        if (outcome.type === 'outdated') this.rules = latestRules(this.rules, outcome)
        if (outcome.type !== 'forgotten') return outcome
        if (attempt.isInDoubt) throw new UnreachableError(`space ${this.name} has moved on too far to tell`)
        attempt.since = undefined
      }
    } catch (error) {
      throw attempt.verdictOn(error)
    }
  }

  async #ask<Done extends { status: 'done'; index: number }>({ signal }: Abortable, send: Send<Done>): Promise<Done> {
    const { clock } = this.#runtime
    const quest = new Quest(clock, this.#leader)
    for (;;) {
      signal?.throwIfAborted()
      const target = await this.#next(quest)
      if (target === undefined) {
        await this.#regroup(quest)
        continue
      }
      try {
        const reply = await send(target.peer, quest.doubt, quest.timeoutMs)
        if (reply.status === 'done') {
          this.#leader = target.voter
          this.#index = Math.max(this.#index, reply.index)
          return reply
        }
        quest.onDetour(reply)
        await this.#heed(target.peer, reply)
      } catch (error) {
        if (!(error instanceof UnreachableError || error instanceof FullError || error instanceof CorruptError))
          throw error
        if (target.voter === this.#leader) this.#leader = undefined
        quest.onFailure(target.peer.id, error)
      }
    }
  }

  /** The leader if we know of one, then the voters that we know of, the nearest first, then the ring's nominees. */
  async #next(quest: Quest): Promise<{ peer: Peer; voter: VoterId | undefined } | undefined> {
    const overlay = this.#overlay
    const isNear = (voter: VoterId): number => Number(homeOf(voter).group === overlay.home)
    if (quest.isOver) return undefined
    const voters = this.#known.voters.toSorted((a, b) => isNear(b) - isNear(a))
    for (const voter of [...(quest.leader ? [quest.leader] : []), ...voters]) {
      const peer = quest.mayAsk(homeOf(voter).node) ? await nodeOf(overlay, voter) : undefined
      if (peer && quest.choose(peer, voter === quest.leader)) return { peer, voter }
    }
    const route = await answerOf(overlay.refresh(slotOf(this.name)))
    const peer =
      route &&
      place(route, slotOf(this.name), VOTERS).find((node) => quest.mayAsk(node.id) && quest.choose(node, false))
    return peer && { peer, voter: undefined }
  }

  async #heed(peer: Peer, { status, where }: Detour): Promise<void> {
    const { id: space, firstVoters } = this.#known
    if (where && where.asOf > this.#known.asOf) this.#known = { ...this.#known, ...where }
    // Whoever made the space may have died before starting it.
    if (status === 'blank' && firstVoters)
      await answerOf(this.#runtime.transport.call(peer, start, { space, firstVoters }))
  }

  /** Everyone has been asked once. */
  async #regroup(quest: Quest): Promise<void> {
    if (quest.isOver) {
      const what = describeSpace(this.name)
      const advice = '`shoal status` shows which nodes are down'
      throw (
        quest.refusal ?? new UnreachableError(`${what} cannot be reached: most of its voters do not answer. ${advice}.`)
      )
    }
    const { asOf } = this.#known
    const damage = quest.takeDamage()
    if (quest.takeRefresh() || damage) {
      // The record may be out of reach while the space is not, so we do not wait long for it.
      const fresh = await within(
        this.#runtime.clock,
        REFRESH_WAIT_MS,
        answerOf(this.#lookUp().then((known) => known ?? null)),
      )
      if (fresh === null || (fresh && fresh.id !== this.id))
        throw new SpaceGoneError(`space ${this.name} has been removed or replaced`)
      if (fresh && fresh.asOf > this.#known.asOf) this.#known = fresh
    }
    // A damaged replica may have been left behind by the space. If not, waiting will not mend it.
    if (damage && this.#known.asOf === asOf) throw damage
    await quest.pause()
  }
}

type Send<Done> = (peer: Peer, doubt: VoterId | undefined, timeoutMs: number) => Promise<Done | Detour>
