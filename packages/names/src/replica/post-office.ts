import type { Message } from '@shoal/consensus'
import { answerOf, groupBy, inBackground, sum, within, type NodeId, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { MAX_LETTERS, post, postBulk, type Greeting, type Letter } from '../protocol.ts'
import { homeOf, nodeOf } from '../voter.ts'
import type { Greetings } from './greetings.ts'

/** A parcel takes no more letters once it weighs this much, and goes on the bulk lane from a sixteenth of it. */
const PARCEL_BYTES = 2 * 1024 * 1024
const LETTER_BYTES = 256
/** Beyond this much on its way to one node, letters are dropped. Raft sends again what matters. */
const MAX_IN_FLIGHT_BYTES = 16 * 1024 * 1024
/** Behind a disk that is stuck, no more calls than this are kept waiting. */
const MAX_OPEN_CALLS = 32
/** The longest that a start waits for members that do not answer. */
const INTRODUCTION_MS = 1000

interface Recipient {
  /** Says whether the addressee is here. */
  deliver(letter: Letter): boolean
  /** Gets our letters whose addressee was not there. */
  onReturned(letter: Letter): void
}

type Receipt = ReturnType<typeof post.response.parse>

/** Carries Raft's messages. Those of all spaces for one node go together. */
export class PostOffice {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #greetings: Greetings
  readonly #recipient: Recipient
  /** Calls that wait for the next round, to take its replies back. */
  readonly #openCalls: { from: NodeId; answer: (receipt: Receipt) => void }[] = []
  readonly #inFlightBytes = new Map<NodeId, number>()
  #isIntroducing = false

  constructor(runtime: Runtime, overlay: Overlay, greetings: Greetings, recipient: Recipient) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#greetings = greetings
    this.#recipient = recipient
    for (const method of [post, postBulk])
      runtime.transport.handle(method, ({ greeting, letters }, from) => this.#receive(greeting, letters, from))
  }

  /** Exchanges greetings with a member's node. False if it does not answer, or one of the two is behind. */
  greet(member: string): Promise<boolean> {
    return this.#carry(member, [])
  }

  /**
   * Greets these members' nodes, and drops all letters meanwhile. Otherwise an old copy of a folder could win a stale
   * voter's vote before it has heard from the peer that knows better.
   */
  async introduce(members: readonly string[]): Promise<void> {
    const { clock, transport } = this.#runtime
    const byNode = new Map(members.map((member) => [homeOf(member).node, member]))
    byNode.delete(transport.self.id)
    if (byNode.size === 0) return
    this.#isIntroducing = true
    try {
      await within(clock, INTRODUCTION_MS, Promise.all(Array.from(byNode.values(), (member) => this.greet(member))))
    } finally {
      this.#isIntroducing = false
    }
  }

  /** Call it as a round begins, and its result as the round ends: replies then answer the calls that it has read. */
  beginRound(): (replies: readonly Letter[]) => void {
    const calls = this.#openCalls.splice(0)
    return (replies) => {
      const byNode = groupBy(replies, ({ message }) => homeOf(message.to).node)
      for (const { from, answer } of calls) {
        const letters = byNode.get(from) ?? []
        const fit = letters.length <= MAX_LETTERS && letters.every(({ message }) => message.type !== 'append')
        if (fit) byNode.delete(from)
        answer({ greeting: this.#greetings.to(from), returned: [], replies: fit ? letters : [] })
      }
      this.send([...byNode.values()].flat())
    }
  }

  send(letters: readonly Letter[]): void {
    if (this.#isIntroducing) return
    for (const queue of groupBy(letters, ({ message }) => homeOf(message.to).node).values()) {
      while (queue.length > 0) {
        let weightBytes = 0
        const count = queue.findIndex(
          ({ message }, at) => at === MAX_LETTERS || (weightBytes += weightOf(message)) > PARCEL_BYTES,
        )
        const parcel = queue.splice(0, count < 0 ? Infinity : Math.max(1, count))
        inBackground(this.#runtime.log, 'sending to a voter', this.#carry(parcel[0]?.message.to ?? '', parcel))
      }
    }
  }

  async #receive(greeting: Greeting, letters: readonly Letter[], from: NodeId): Promise<Receipt> {
    const accepted = this.#greetings.accept(from, greeting) && !this.#isIntroducing ? letters : []
    const returned = accepted.flatMap((letter, index) => (this.#recipient.deliver(letter) ? [] : [index]))
    if (returned.length > 0 || accepted.length === 0 || this.#openCalls.length >= MAX_OPEN_CALLS)
      return { greeting: this.#greetings.to(from), returned, replies: [] }
    return new Promise((answer) => this.#openCalls.push({ from, answer }))
  }

  /** All of the letters are for the node of `member`. */
  async #carry(member: string, letters: Letter[]): Promise<boolean> {
    const { node } = homeOf(member)
    // It is taken now, so that letters never go under the name of a later run.
    const greeting = this.#greetings.to(node)
    const weightBytes = sum(letters.map(({ message }) => weightOf(message)))
    if ((this.#inFlightBytes.get(node) ?? 0) > MAX_IN_FLIGHT_BYTES) return false
    this.#count(node, weightBytes)
    try {
      const peer = await nodeOf(this.#overlay, member)
      const method = weightBytes > PARCEL_BYTES / 16 ? postBulk : post
      const receipt = peer && (await answerOf(this.#runtime.transport.call(peer, method, { greeting, letters })))
      if (receipt === undefined || !this.#greetings.accept(node, receipt.greeting)) return false
      for (const letter of receipt.returned.flatMap((index) => letters[index] ?? [])) this.#recipient.onReturned(letter)
      for (const letter of receipt.replies) this.#recipient.deliver(letter)
      return true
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
