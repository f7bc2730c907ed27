import { answerOf, boundedMap, firstAnswer, invariant, randomInt, type NodeId, type Peer } from '@shoal/core'
import type { Standing } from './entry.ts'
import { MAX_ENTRIES_PER_MESSAGE, type Cursor } from './protocol.ts'
import type { Seat } from './seat.ts'

const MAX_CURSORS = 4096
const MAX_PAGES = 64

/** Chord's stabilise and notify, between us and one peer. Only what changed since the last time crosses. */
export class Stabiliser<Entry> {
  readonly #seat: Seat<Entry>
  readonly #run: number
  readonly #cursors = boundedMap<NodeId, { cursor: Cursor; losses: number; told: Entry }>(MAX_CURSORS)

  constructor(seat: Seat<Entry>) {
    this.#seat = seat
    this.#run = randomInt(seat.runtime.random, 2 ** 32)
    seat.runtime.transport.handle(seat.protocol.stabilise, ({ news, cursor }) => {
      seat.learn(news)
      const since = cursor?.run === this.#run ? cursor.revision : 0
      const { entries, revision, more } = seat.table.changesSince(since, MAX_ENTRIES_PER_MESSAGE)
      return { entries, cursor: { run: this.#run, revision }, more }
    })
  }

  /** Stabilises with the first of a group's contacts that answers. */
  async withGroup(group: Standing, contacts: readonly Peer[] = group.contacts): Promise<boolean> {
    // A group that we think dead must hear so, for only its members can deny it.
    const verdict = group.alive ? undefined : this.#seat.table.get(group.name)
    const news = verdict === undefined ? [] : [verdict]
    return (await firstAnswer(contacts, (peer) => this.#exchange(peer, news))) !== undefined
  }

  async withPeer(peer: Peer): Promise<boolean> {
    return (await answerOf(this.#exchange(peer, []))) !== undefined
  }

  async #exchange(peer: Peer, news: readonly Entry[]): Promise<true> {
    const { runtime, protocol, table } = this.#seat
    invariant(peer.id !== runtime.transport.self.id, 'a node does not stabilise with itself')
    for (let page = 0, more = true; more && page < MAX_PAGES; page++) {
      const { own, losses } = table
      const last = this.#cursors.get(peer.id)
      const cursor = last?.losses === losses ? last.cursor : null
      const request = { news: last?.told === own ? news : [own, ...news], cursor }
      const answer = await runtime.transport.call(peer, protocol.stabilise, request)
      // A peer that has restarted may have forgotten us, so it is notified again next time.
      if (last && last.cursor.run !== answer.cursor.run) this.#cursors.delete(peer.id)
      else this.#cursors.set(peer.id, { cursor: answer.cursor, losses, told: own })
      this.#seat.learn(answer.entries)
      more = answer.more
    }
    return true
  }
}
