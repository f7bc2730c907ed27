/** The listener's side of one lane of an admitted connection. */

import { CorruptError, RefusedError, type NodeId } from '@shoal/core'
import { clusterDisagreement } from './admission.ts'
import type { Channel, Receiver } from './channel.ts'
import { decode } from './decode.ts'
import type { Encoded } from './encode.ts'
import type { Handlers, Invocation } from './handlers.ts'
import { MAX_UNSENT_BYTES, WINDOW_BYTES, WINDOW_CALLS, type Lane } from './limits.ts'
import { callSchema, encodeFailure, encodeResponse, PING, validate } from './messages.ts'

interface Caller {
  readonly id: NodeId
  /** Ends the connection, telling the caller why. */
  dismiss(reason: unknown): void
}

interface Service {
  readonly handlers: Handlers
  readonly cluster: () => string | undefined
}

interface Accepted {
  readonly id: number
  readonly sizeBytes: number
  readonly invoke: Invocation
}

export class LaneServer implements Receiver {
  readonly #service: Service
  readonly #caller: Caller
  readonly #channel: Channel
  readonly #maxCalls: number
  readonly #waiting: Accepted[] = []
  /** The calls that are waiting or running. The caller keeps them within the window, so we never stop reading. */
  #openCalls = 0
  #openBytes = 0

  constructor(service: Service, caller: Caller, lane: Lane, channel: Channel) {
    this.#service = service
    this.#caller = caller
    this.#channel = channel
    this.#maxCalls = WINDOW_CALLS[lane]
  }

  frame(frame: Uint8Array): void {
    if (frame.length === 0) {
      // Any byte answers a ping, so answers never pile up.
      if (this.#channel.unsentBytes === 0) this.#channel.send(PING)
      return
    }
    this.#openBytes += frame.length
    if (++this.#openCalls > this.#maxCalls || this.#openBytes > WINDOW_BYTES) {
      throw new CorruptError('more calls are in flight than the window allows')
    }
    const [id, method, cluster, request] = validate(callSchema, decode(frame), 'the call')
    // Either end may have learned its cluster since it was admitted.
    const problem = clusterDisagreement(cluster, this.#service.cluster() ?? null)
    if (problem !== undefined) throw new RefusedError(problem)
    const invoke = this.#service.handlers.prepare(method, request, this.#caller.id)
    this.#waiting.push({ id, sizeBytes: frame.length, invoke })
    this.#startWaiting()
  }

  fault(error: unknown): void {
    this.#caller.dismiss(error)
  }

  sent(): void {
    this.#startWaiting()
  }

  // A caller that does not read its responses gets no more of them made.
  #startWaiting(): void {
    while (this.#channel.unsentBytes <= MAX_UNSENT_BYTES) {
      const call = this.#waiting.shift()
      if (call === undefined) return
      void this.#run(call)
    }
  }

  async #run({ id, sizeBytes, invoke }: Accepted): Promise<void> {
    let reply: Encoded
    try {
      const result = invoke()
      // A response that is ready counts as unsent before the next handler starts.
      reply = encodeResponse(id, result instanceof Promise ? await result : result)
    } catch (error) {
      reply = encodeFailure(id, error)
    }
    this.#openCalls--
    this.#openBytes -= sizeBytes
    this.#channel.send(reply)
  }
}
