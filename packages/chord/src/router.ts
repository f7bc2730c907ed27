import {
  answerOf,
  deferred,
  firstAnswer,
  inBackground,
  randomInt,
  shuffled,
  UnreachableError,
  within,
  type Peer,
} from '@shoal/core'
import type { Standing } from './entry.ts'
import { MAX_HOPS, type Found, type Query } from './protocol.ts'
import type { Seat } from './seat.ts'

const ANSWER_TIMEOUT_MS = 4000
const ATTEMPTS = 3
const MAX_PENDING = 10_000

/** Recursive look-ups: each group passes the query to the closest group that it knows before the key. */
export class Router<Entry> {
  readonly #seat: Seat<Entry>
  readonly #pending = new Map<number, (found: Found<Entry> | null) => void>()

  constructor(seat: Seat<Entry>) {
    this.#seat = seat
    const { runtime, protocol } = seat
    runtime.transport.handle(protocol.lookup, (key) => this.lookup(key))
    runtime.transport.handle(protocol.forward, (query) => {
      const arrived = query.path ? { ...query, path: [...query.path, runtime.transport.self.id] } : query
      inBackground(runtime.log, 'a look-up', this.#pass(arrived))
      return null
    })
    runtime.transport.handle(protocol.answer, ({ token, found }) => {
      this.#pending.get(token)?.(found)
      return null
    })
  }

  /** Finds the successors of `key`. A plain member asks its superpeers, and does their work if none answers. */
  async lookup(key: number, { isTraced }: { isTraced?: boolean } = {}): Promise<Found<Entry>> {
    const { runtime, protocol, kind, table } = this.#seat
    const start = { hops: 0, ...(isTraced && { path: [runtime.transport.self.id] }) }
    const known = table.answer(key)
    if (known) return { ...known, ...start }
    if (this.#seat.role() === 'member') {
      const superpeers = shuffled(runtime.random, kind.standingOf(table.own).superpeers)
      // They are sent a query and not a `lookup`, so two members that each think the other a superpeer cannot loop.
      const found = await this.#await({ key, ...start }, async (query) => {
        const sent = await firstAnswer(superpeers, (peer) => runtime.transport.call(peer, protocol.forward, query))
        if (sent === undefined) await this.#pass(query)
      })
      if (found) return found
    }
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const found = await this.#await({ key, ...start }, (query) => this.#pass(query, attempt))
      if (found) return found
    }
    throw new UnreachableError('the ring cannot be reached: no group on the way to the key answers')
  }

  async #await(
    question: Omit<Query, 'origin' | 'token'>,
    send: (query: Query) => Promise<void>,
  ): Promise<Found<Entry> | null | undefined> {
    const { clock, random, transport, log } = this.#seat.runtime
    if (this.#pending.size >= MAX_PENDING) throw new UnreachableError(`${MAX_PENDING} look-ups are waiting already`)
    const token = randomInt(random, 2 ** 32)
    const answer = deferred<Found<Entry> | null>()
    this.#pending.set(token, answer.resolve)
    try {
      inBackground(log, 'a look-up', send({ ...question, origin: transport.self, token }))
      return await within(clock, ANSWER_TIMEOUT_MS, answer.promise)
    } finally {
      this.#pending.delete(token)
    }
  }

  /** Answers the query or passes it on. A retry skips the first `detour` choices, whose path has failed. */
  async #pass(query: Query, detour = 0): Promise<void> {
    const { runtime, protocol, table } = this.#seat
    const { key, origin, token, hops, path } = query
    let successors = table.answer(key)
    if (successors === undefined && hops < MAX_HOPS) {
      const choices = table.nextHops(key)
      for (const group of [...choices.slice(detour), ...choices.slice(0, detour)]) {
        const forward = (peer: Peer): Promise<null> =>
          runtime.transport.call(peer, protocol.forward, { ...query, hops: hops + 1 })
        if ((await firstAnswer(this.#contactsOf(group), forward)) !== undefined) return
        this.#seat.suspect(group.name)
      }
      successors = table.fallback(key)
    }
    const found = successors ? { ...successors, hops, ...(path && { path }) } : null
    await answerOf(runtime.transport.call(origin, protocol.answer, { token, found }))
  }

  /** The superpeers share the load; the first candidates come after them. */
  #contactsOf({ superpeers, contacts }: Standing): Peer[] {
    return [...shuffled(this.#seat.runtime.random, superpeers), ...contacts.slice(superpeers.length)]
  }
}
