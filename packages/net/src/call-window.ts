import { CorruptError } from '@shoal/core'
import type { Channel } from './channel.ts'
import type { Encoded } from './encode.ts'
import { MAX_QUEUED_BYTES, MAX_QUEUED_CALLS, WINDOW_BYTES, WINDOW_CALLS, type Lane } from './limits.ts'

/** Whoever waits for the reply to a call. */
export interface Waiter {
  /** Throws if the response is malformed. */
  respond(response: unknown): void
  fail(error: unknown): void
}

/** The caller's side of one lane. Calls queue here, in order, until the listener has room for them. */
export class CallWindow {
  readonly #maxCalls: number
  readonly #queued = new Map<number, Encoded>()
  /** The sizes of the calls that are sent and unanswered. One that has expired keeps its place: its handler runs on. */
  readonly #inFlight = new Map<number, number>()
  readonly #waiters = new Map<number, Waiter>()
  #queuedBytes = 0
  #inFlightBytes = 0
  #channel: Channel | undefined

  constructor(lane: Lane) {
    this.#maxCalls = WINDOW_CALLS[lane]
  }

  /** Whether anyone waits for a reply. */
  get awaited(): boolean {
    return this.#waiters.size > 0
  }

  /** Whether the listener owes a reply, be it one that nobody waits for any more. */
  get owed(): boolean {
    return this.#inFlight.size > 0
  }

  connect(channel: Channel): void {
    this.#channel = channel
    this.#sendQueued()
  }

  /** False if the queue is full. */
  add(id: number, call: Encoded, waiter: Waiter): boolean {
    if (this.#queued.size >= MAX_QUEUED_CALLS || this.#queuedBytes + call.sizeBytes > MAX_QUEUED_BYTES) return false
    this.#waiters.set(id, waiter)
    this.#queued.set(id, call)
    this.#queuedBytes += call.sizeBytes
    this.#sendQueued()
    return true
  }

  /** Forgets a call. If it was still queued, it is never sent. */
  withdraw(id: number): void {
    this.#waiters.delete(id)
    if (this.#dequeue(id)) this.#sendQueued()
  }

  /** Frees the place of a call that has been answered, and gives its waiter, if it still has one. */
  answered(id: number): Waiter | undefined {
    const sizeBytes = this.#inFlight.get(id)
    if (sizeBytes === undefined) throw new CorruptError('the reply answers no call')
    this.#inFlight.delete(id)
    this.#inFlightBytes -= sizeBytes
    this.#sendQueued()
    return this.#waiters.get(id)
  }

  failAll(error: unknown): void {
    this.#channel?.ignore()
    this.#channel = undefined
    for (const waiter of this.#waiters.values()) waiter.fail(error)
  }

  #sendQueued(): void {
    if (this.#channel === undefined || this.#inFlight.size >= this.#maxCalls) return
    for (const [id, call] of this.#queued) {
      if (this.#inFlight.size >= this.#maxCalls || this.#inFlightBytes + call.sizeBytes > WINDOW_BYTES) return
      this.#dequeue(id)
      this.#inFlight.set(id, call.sizeBytes)
      this.#inFlightBytes += call.sizeBytes
      this.#channel.send(call)
    }
  }

  #dequeue(id: number): boolean {
    this.#queuedBytes -= this.#queued.get(id)?.sizeBytes ?? 0
    return this.#queued.delete(id)
  }
}
