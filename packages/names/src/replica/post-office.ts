import type { Message } from '@shoal/consensus'
import { answerOf, groupBy, inBackground, sum, type NodeId, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { MAX_LETTERS, post, postBulk, type Letter } from '../protocol.ts'
import { homeOf, nodeOf } from '../voter.ts'

/** A parcel takes no more letters once it weighs this much, and goes on the bulk lane from a sixteenth of it. */
const PARCEL_BYTES = 2 * 1024 * 1024
const LETTER_BYTES = 256
/** Beyond this much on its way to one node, letters are dropped. Raft sends again what matters. */
const MAX_IN_FLIGHT_BYTES = 16 * 1024 * 1024
/** Behind a disk that is stuck, no more calls than this are kept waiting. */
const MAX_OPEN_CALLS = 32

/** Carries Raft's messages. Those of all spaces for one node go together. */
export class PostOffice {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #onReturned: (letter: Letter) => void
  readonly #deliver: (letter: Letter) => boolean
  /** Calls that wait for the next round, to take its replies back. */
  readonly #openCalls: { from: NodeId; answer: (replies: Letter[]) => void }[] = []
  readonly #inFlightBytes = new Map<NodeId, number>()

  /** `deliver` says whether the addressee is here. `onReturned` gets our letters whose addressee was not there. */
  constructor(
    runtime: Runtime,
    overlay: Overlay,
    deliver: (letter: Letter) => boolean,
    onReturned: (letter: Letter) => void,
  ) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#onReturned = onReturned
    this.#deliver = deliver
    for (const method of [post, postBulk])
      runtime.transport.handle(method, (letters, from) => this.#receive(letters, from))
  }

  /** Call it as a round begins, and its result as the round ends: replies then ride on the calls that it has read. */
  beginRound(): (replies: readonly Letter[]) => void {
    const calls = this.#openCalls.splice(0)
    return (replies) => {
      const byNode = groupBy(replies, ({ message }) => homeOf(message.to).node)
      for (const { from, answer } of calls) {
        const letters = byNode.get(from) ?? []
        const fit = letters.length <= MAX_LETTERS && letters.every(({ message }) => message.type !== 'append')
        if (fit) byNode.delete(from)
        answer(fit ? letters : [])
      }
      this.send([...byNode.values()].flat())
    }
  }

  send(letters: readonly Letter[]): void {
    for (const [node, queue] of groupBy(letters, ({ message }) => homeOf(message.to).node)) {
      while (queue.length > 0) {
        let weightBytes = 0
        const count = queue.findIndex(
          ({ message }, at) => at === MAX_LETTERS || (weightBytes += weightOf(message)) > PARCEL_BYTES,
        )
        const parcel = queue.splice(0, count < 0 ? Infinity : Math.max(1, count))
        inBackground(this.#runtime.log, 'sending to a voter', this.#carry(node, parcel))
      }
    }
  }

  async #receive(letters: readonly Letter[], from: NodeId): Promise<{ returned: number[]; replies: Letter[] }> {
    const returned = letters.flatMap((letter, index) => (this.#deliver(letter) ? [] : [index]))
    if (returned.length > 0 || letters.length === 0 || this.#openCalls.length >= MAX_OPEN_CALLS)
      return { returned, replies: [] }
    return { returned, replies: await new Promise((answer) => this.#openCalls.push({ from, answer })) }
  }

  async #carry(node: NodeId, parcel: Letter[]): Promise<void> {
    const weightBytes = sum(parcel.map(({ message }) => weightOf(message)))
    if ((this.#inFlightBytes.get(node) ?? 0) > MAX_IN_FLIGHT_BYTES) return
    this.#count(node, weightBytes)
    try {
      const peer = await nodeOf(this.#overlay, parcel[0]?.message.to ?? '')
      const method = weightBytes > PARCEL_BYTES / 16 ? postBulk : post
      const answer = peer && (await answerOf(this.#runtime.transport.call(peer, method, parcel)))
      for (const letter of answer?.returned.flatMap((index) => parcel[index] ?? []) ?? []) this.#onReturned(letter)
      for (const letter of answer?.replies ?? []) this.#deliver(letter)
    } finally {
      this.#count(node, -weightBytes)
    }
  }

  #count(node: NodeId, bytes: number): void {
    const total = (this.#inFlightBytes.get(node) ?? 0) + bytes
    if (total > 0) this.#inFlightBytes.set(node, total)
    else this.#inFlightBytes.delete(node)
  }
}

function weightOf(message: Message): number {
  return (
    LETTER_BYTES + (message.type === 'append' ? sum(message.entries.map(({ data }) => 64 + (data?.length ?? 0))) : 0)
  )
}
