import type { Stream } from '@libp2p/interface'
import { MAX_MESSAGE_BYTES } from '@shoal/core'
import type { Encoded } from './encode.ts'
import { FrameQueue, FrameReader } from './frames.ts'
import { MAX_HELLO_BYTES, SLICE_BYTES } from './limits.ts'
import type { Wire } from './wire.ts'

export interface Receiver {
  /** Throws if the frame is malformed. */
  frame(frame: Uint8Array): void
  /** A frame was malformed or oversized. No more will be delivered. */
  fault(error: unknown): void
  /** Some of the unsent bytes have gone out. */
  sent?(): void
}

/**
 * Frames in both directions on one yamux stream. It uses events alone, since libp2p's async iterator buffers without
 * limit and its `onDrain` waits only once.
 */
export class Channel {
  readonly #stream: Stream
  readonly #wire: Wire
  readonly #reader = new FrameReader(MAX_HELLO_BYTES)
  readonly #unsent = new FrameQueue()
  #receiver: Receiver | undefined
  #flushScheduled = false

  /** Until `admit`, no frame may be larger than a hello. */
  constructor(stream: Stream, wire: Wire, receiver: Receiver) {
    this.#stream = stream
    this.#wire = wire
    this.#receiver = receiver
    stream.addEventListener('message', ({ data }) => this.#receive(data instanceof Uint8Array ? [data] : data))
    stream.addEventListener('drain', () => this.#scheduleFlush())
    // A lane lasts as long as its connection, and the other way round.
    stream.addEventListener('remoteCloseWrite', () => wire.close())
    stream.addEventListener('close', () => wire.close())
    if (stream.status !== 'open') wire.close()
  }

  get unsentBytes(): number {
    return this.#unsent.sizeBytes
  }

  /** Gives the frames that follow, now of any legal size, to `receiver`. */
  admit(receiver: Receiver): void {
    this.#reader.maxFrameBytes = MAX_MESSAGE_BYTES
    this.#receiver = receiver
  }

  /** Discards all that arrives from now on. */
  ignore(): void {
    this.#receiver = undefined
  }

  /** Sends `message` together with the others of this turn of the event loop. The caller bounds how much it queues. */
  send(message: Encoded): void {
    if (!this.#wire.open) return
    this.#unsent.push(message)
    this.#scheduleFlush()
  }

  #receive(chunks: Iterable<Uint8Array>): void {
    try {
      for (const chunk of chunks) {
        if (this.#receiver === undefined || !this.#wire.open) return
        for (const frame of this.#reader.read(chunk)) this.#receiver?.frame(frame)
      }
    } catch (error) {
      const receiver = this.#receiver
      this.ignore()
      receiver?.fault(error)
    }
  }

  #scheduleFlush(): void {
    if (this.#flushScheduled || this.#unsent.sizeBytes === 0) return
    this.#flushScheduled = true
    setImmediate(() => {
      this.#flushScheduled = false
      this.#flush()
    })
  }

  // Bytes wait here and not in libp2p's buffers, which are unbounded, and shared by the lanes.
  #flush(): void {
    try {
      this.#wire.batch(() => {
        while (this.#canSend()) this.#stream.send(this.#unsent.take(SLICE_BYTES))
      })
    } catch {
      // libp2p throws when the connection has broken under the write.
      this.#wire.close()
    }
    this.#receiver?.sent?.()
  }

  #canSend(): boolean {
    return this.#unsent.sizeBytes > 0 && this.#wire.open && !this.#wire.congested && !this.#stream.writableNeedsDrain
  }
}
