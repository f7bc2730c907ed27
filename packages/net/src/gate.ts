import type { Stream } from '@libp2p/interface'
import type { NodeId } from '@shoal/core'
import type { Acceptor } from './host.ts'
import { MAX_STRANGERS, type Lane } from './limits.ts'
import { Visitor, type Reception } from './visitor.ts'
import type { Wire } from './wire.ts'

/** The connections that others have dialled, and a bound on those that have proved nothing yet. */
export class Gate implements Acceptor {
  readonly #reception: Reception
  readonly #visitors = new Map<Wire, Visitor>()
  /** Oldest first. */
  readonly #strangers = new Set<Wire>()

  constructor(reception: Reception) {
    this.#reception = reception
  }

  connection(wire: Wire): void {
    // The oldest gives way, or a few idle sockets would lock the members out.
    const [oldest] = this.#strangers
    if (this.#strangers.size >= MAX_STRANGERS) oldest?.close()
    this.#strangers.add(wire)
    this.#visitors.set(wire, new Visitor(this.#reception, wire, () => this.#strangers.delete(wire)))
    wire.onClose(() => {
      this.#strangers.delete(wire)
      this.#visitors.delete(wire)
    })
  }

  stream(wire: Wire, peer: NodeId, lane: Lane, stream: Stream): void {
    this.#visitors.get(wire)?.addStream(peer, lane, stream)
  }

  close(): void {
    for (const wire of this.#visitors.keys()) wire.close()
  }
}
