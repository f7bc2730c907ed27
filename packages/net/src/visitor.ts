import type { Stream } from '@libp2p/interface'
import { CorruptError, messageOf, RefusedError, type Clock, type NodeId } from '@shoal/core'
import { disagreement, helloOf, helloSchema, provesSecret, WRONG_SECRET, type Credentials } from './admission.ts'
import { Channel } from './channel.ts'
import { decode } from './decode.ts'
import { encode } from './encode.ts'
import type { Handlers } from './handlers.ts'
import { ADMISSION_TIMEOUT_MS, LINGER_MS, MAX_STRANGER_BYTES, type Lane } from './limits.ts'
import { DISMISSAL_ID, encodeFailure, validate } from './messages.ts'
import { LaneServer } from './serve.ts'
import type { Warnings } from './warnings.ts'
import type { Wire } from './wire.ts'

export interface Reception {
  readonly credentials: Credentials
  readonly handlers: Handlers
  readonly clock: Clock
  readonly warnings: Warnings
}

/** One connection that someone has dialled. Its lanes reach the handlers only once its hello has been accepted. */
export class Visitor {
  readonly #reception: Reception
  readonly #wire: Wire
  readonly #onAdmitted: () => void
  readonly #channels = new Map<Lane, Channel>()
  readonly #stopCountingBytes: () => void
  #cancelDeadline: () => void
  #state: 'stranger' | 'admitted' | 'dismissed' = 'stranger'

  constructor(reception: Reception, wire: Wire, onAdmitted: () => void) {
    this.#reception = reception
    this.#wire = wire
    this.#onAdmitted = onAdmitted
    this.#cancelDeadline = reception.clock.after(ADMISSION_TIMEOUT_MS, () => wire.close())
    // Counted on the socket, because Noise and yamux buffer megabytes before we see a frame.
    this.#stopCountingBytes = wire.onBytes(() => wire.receivedBytes > MAX_STRANGER_BYTES && wire.close())
    wire.onClose(() => this.#cancelDeadline())
  }

  addStream(peer: NodeId, lane: Lane, stream: Stream): void {
    if (this.#state === 'dismissed' || this.#channels.has(lane)) return this.#wire.close()
    const channel = new Channel(stream, this.#wire, {
      frame: (frame) => {
        if (lane !== 'control') throw new CorruptError('a message came before the hello')
        this.#greet(peer, channel, frame)
      },
      fault: (error) => {
        this.#warn(peer, error)
        this.#wire.close()
      },
    })
    this.#channels.set(lane, channel)
    if (this.#state === 'admitted') this.#serve(peer, lane, channel)
  }

  #greet(peer: NodeId, control: Channel, frame: Uint8Array): void {
    const { credentials } = this.#reception
    const ends = { dialler: peer, listener: credentials.id }
    const theirs = validate(helloSchema, decode(frame), 'the hello')
    const ours = provesSecret(credentials, theirs, 'dialler', ends) ? helloOf(credentials, 'listener', ends) : null
    control.send(encode(ours))
    const problem = ours === null ? WRONG_SECRET : disagreement(theirs, ours)
    if (problem !== undefined) return this.#turnAway(peer, new RefusedError(problem))

    this.#state = 'admitted'
    this.#cancelDeadline()
    this.#stopCountingBytes()
    this.#onAdmitted()
    for (const [lane, channel] of this.#channels) this.#serve(peer, lane, channel)
  }

  #serve(peer: NodeId, lane: Lane, channel: Channel): void {
    const { handlers, credentials } = this.#reception
    const dismiss = (reason: unknown): void => {
      this.#channels.get('control')?.send(encodeFailure(DISMISSAL_ID, reason))
      this.#turnAway(peer, reason)
    }
    channel.admit(new LaneServer({ handlers, cluster: credentials.cluster }, { id: peer, dismiss }, lane, channel))
  }

  /** Serves nothing more. The dialler hangs up once it has read why; a reset from us could overtake the reason. */
  #turnAway(peer: NodeId, reason: unknown): void {
    this.#state = 'dismissed'
    this.#warn(peer, reason)
    for (const channel of this.#channels.values()) channel.ignore()
    this.#cancelDeadline()
    if (this.#wire.open) this.#cancelDeadline = this.#reception.clock.after(LINGER_MS, () => this.#wire.close())
  }

  #warn(peer: NodeId, reason: unknown): void {
    const verb = reason instanceof RefusedError ? 'refused' : 'dropped'
    this.#reception.warnings.warn({ peer }, `${verb} a caller at ${this.#wire.remoteHost}: ${messageOf(reason)}`)
  }
}
