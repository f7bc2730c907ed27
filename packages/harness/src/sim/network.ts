import { invariant, type Clock, type NodeId, type Random } from '@shoal/core'
import { SimTransport, type Medium } from './transport.ts'

/** One direction between two nodes. */
interface Link {
  readonly latencyMs: number
  /** Up to this much is added to each message's latency, so messages can overtake each other. */
  readonly jitterMs?: number | undefined
  /** The share of messages that vanish, from 0 to 1. */
  readonly lossRate?: number | undefined
  readonly cut?: boolean | undefined
}

export interface SimMessage {
  readonly from: NodeId
  readonly to: NodeId
  readonly method: string
  readonly kind: 'request' | 'response'
  readonly sizeBytes: number
  /** The request or the response; for a handler that threw, its code and message. */
  readonly body: unknown
}

export interface ServedCall {
  readonly caller: NodeId
  readonly callee: NodeId
  readonly method: string
  readonly request: unknown
  readonly response: unknown
}

interface AttachOptions {
  /** The node's id, unless given. */
  readonly address?: string | undefined
  /** A client has no address, so nobody can call it. */
  readonly client?: boolean | undefined
  readonly uploadBytesPerSecond?: number | undefined
}

const NEARBY: Link = { latencyMs: 1 }

/** Who listens where, and what the links between them do to a message. */
export class SimNetwork {
  /** Asked for each message as it leaves. One that is lost or cut is silence until the call's deadline. */
  link: (from: NodeId, to: NodeId) => Link = () => NEARBY
  /** Whether messages are checked and copied, as on a wire, or passed by reference, which is faster. */
  validate = true
  /** Sees each message as it is sent, whether or not it arrives. */
  onMessage: ((message: SimMessage) => void) | undefined
  /** Sees each call that a node has served, its own too, before the response leaves. */
  onServed: ((call: ServedCall) => void) | undefined

  readonly #clock: Clock
  readonly #random: Random
  readonly #attached = new Set<NodeId>()
  readonly #listeners = new Map<string, SimTransport>()
  readonly #medium: Medium

  constructor({ clock, random }: { clock: Clock; random: Random }) {
    this.#clock = clock
    this.#random = random
    this.#medium = {
      clock,
      settings: this,
      listenerAt: (address) => this.#listeners.get(address),
      carry: (from, to, arrive) => this.#carry(from, to, arrive),
      detach: ({ id, addresses }) => {
        this.#attached.delete(id)
        for (const address of addresses) this.#listeners.delete(address)
      },
    }
  }

  /** Starts a node's transport. Attaching an id again after its `close()` is a restart. */
  attach(id: NodeId, { address = id, client, uploadBytesPerSecond = Infinity }: AttachOptions = {}): SimTransport {
    invariant(!this.#attached.has(id), `${id} is attached once at a time`)
    invariant(client || !this.#listeners.has(address), `one node at a time listens at ${address}`)
    const transport = new SimTransport(this.#medium, { id, addresses: client ? [] : [address] }, uploadBytesPerSecond)
    this.#attached.add(id)
    if (!client) this.#listeners.set(address, transport)
    return transport
  }

  #carry(from: NodeId, to: NodeId, arrive: () => void): void {
    const { latencyMs, jitterMs, lossRate, cut } = this.link(from, to)
    if (cut || (lossRate && this.#random.next() < lossRate)) return
    this.#clock.after(latencyMs + (jitterMs ? this.#random.next() * jitterMs : 0), arrive)
  }
}
