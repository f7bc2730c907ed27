import {
  abortable,
  ClosedError,
  errorFromWire,
  errorToWire,
  type CallOptions,
  type Clock,
  type Handler,
  type Method,
  type NodeId,
  type Peer,
  type Transport,
} from '@shoal/core'
import { Call, type Caller } from './call.ts'
import { checkedCopy, encodedBytes } from './message.ts'
import type { SimMessage, SimNetwork } from './network.ts'
import { Uplink } from './uplink.ts'

/** What a transport needs from its network. */
export interface Medium {
  readonly clock: Clock
  readonly settings: Pick<SimNetwork, 'validate' | 'onMessage' | 'onServed'>
  listenerAt(address: string): SimTransport | undefined
  /** Calls `arrive` after the link's latency, or never. */
  carry(from: NodeId, to: NodeId, arrive: () => void): void
  detach(peer: Peer): void
}

const nothing = { parse: (): undefined => undefined }
const HELLO: Method<undefined, undefined> = {
  name: 'identify',
  lane: 'control',
  timeoutMs: 5000,
  request: nothing,
  response: nothing,
}

/** One process's end of a `SimNetwork`. */
export class SimTransport implements Transport {
  readonly self: Peer
  readonly #medium: Medium
  readonly #uplink: Uplink
  readonly #handlers = new Map<string, Handler<unknown, unknown>>([[HELLO.name, () => undefined]])
  readonly #caller: Caller
  /** Calls whose response has not left yet. */
  readonly #incoming = new Set<Call>()
  #closed = false

  constructor(medium: Medium, self: Peer, uploadBytesPerSecond: number) {
    this.self = self
    this.#medium = medium
    this.#caller = { id: self.id, clock: medium.clock, pending: new Set() }
    this.#uplink = new Uplink(medium.clock, uploadBytesPerSecond)
  }

  /** The rate at which bulk messages leave. Zero stalls them until it is raised again. */
  get uploadBytesPerSecond(): number {
    return this.#uplink.bytesPerSecond
  }

  set uploadBytesPerSecond(rate: number) {
    this.#uplink.bytesPerSecond = rate
  }

  call<Request, Response>(
    peer: Peer,
    method: Method<Request, Response>,
    request: Request,
    options?: CallOptions,
  ): Promise<Response> {
    const response = new Promise<unknown>((resolve, reject) => {
      if (this.#closed) throw new ClosedError('the transport is closed')
      options?.signal?.throwIfAborted()
      const local = peer.id === this.self.id
      const checked = this.#medium.settings.validate && !local
      const body = checked ? checkedCopy(`a ${method.name} request`, method.request, request) : request
      const call = new Call(this.#caller, peer, method, options?.timeoutMs ?? method.timeoutMs, resolve, reject)
      if (local) this.#invoke(call, body).then(call.succeed.bind(call), call.fail.bind(call))
      else this.#sendRequest(call, body)
    })
    return abortable(response as Promise<Response>, options?.signal)
  }

  handle<Request, Response>(method: Method<Request, Response>, handler: Handler<Request, Response>): void {
    this.#handlers.set(method.name, handler as Handler<unknown, unknown>)
  }

  async identify(address: string): Promise<Peer> {
    const peer = { id: this.#medium.listenerAt(address)?.self.id ?? address, addresses: [address] }
    await this.call(peer, HELLO, undefined)
    return peer
  }

  /** Like a killed process: what has left still arrives, and callers learn of the end one latency later. */
  async close(): Promise<void> {
    if (this.#closed) return
    this.#closed = true
    this.#medium.detach(this.self)
    this.#uplink.clear()
    for (const call of this.#caller.pending) call.fail(new ClosedError('the transport was closed during the call'))
    for (const call of this.#incoming) this.#reset(call, 'it went away')
    this.#incoming.clear()
  }

  #sendRequest(call: Call, request: unknown): void {
    // Chosen now, so that a request never reaches a process that started after it was sent.
    const callee = this.#dial(call.peer)
    if (callee === undefined) return this.#reset(call, 'it does not listen at its addresses')
    this.#send(call, 'request', request, () =>
      this.#medium.carry(this.self.id, call.peer.id, () => callee.#serve(call, request)),
    )
  }

  #dial({ id, addresses }: Peer): SimTransport | undefined {
    for (const address of addresses) {
      const listener = this.#medium.listenerAt(address)
      if (listener?.self.id === id) return listener
    }
    return undefined
  }

  #serve(call: Call, request: unknown): void {
    if (this.#closed) return this.#reset(call, 'it went away')
    this.#incoming.add(call)
    const { name, response: schema } = call.method
    this.#invoke(call, request)
      .then((result) => {
        const response = this.#medium.settings.validate ? checkedCopy(`a ${name} response`, schema, result) : result
        this.#respond(call, response, () => call.succeed(response))
      })
      .catch((error: unknown) => {
        const wireError = errorToWire(error)
        this.#respond(call, wireError, () => call.fail(errorFromWire(wireError)))
      })
  }

  async #invoke(call: Call, request: unknown): Promise<unknown> {
    const handler = this.#handlers.get(call.method.name)
    if (handler === undefined) throw call.unreachable('it is still starting')
    const { onServed } = this.#medium.settings
    if (onServed === undefined) return handler(request, call.caller.id)
    const response = await handler(request, call.caller.id)
    onServed({ caller: call.caller.id, callee: this.self.id, method: call.method.name, request, response })
    return response
  }

  #respond(call: Call, body: unknown, arrive: () => void): void {
    if (this.#closed) return
    this.#send(call, 'response', body, () => {
      this.#incoming.delete(call)
      this.#medium.carry(this.self.id, call.caller.id, arrive)
    })
  }

  #send({ caller, peer, method }: Call, kind: SimMessage['kind'], body: unknown, leave: () => void): void {
    const { onMessage } = this.#medium.settings
    const queued = method.lane === 'bulk' && this.uploadBytesPerSecond !== Infinity
    const sizeBytes = queued || onMessage ? encodedBytes(body) : 0
    const to = kind === 'request' ? peer.id : caller.id
    onMessage?.({ from: this.self.id, to, method: method.name, kind, sizeBytes, body })
    if (queued) this.#uplink.send(sizeBytes, leave)
    else leave()
  }

  /** The callee's machine answers in place of its process. That answer needs a working link too. */
  #reset(call: Call, why: string): void {
    this.#medium.carry(call.peer.id, call.caller.id, () => call.fail(call.unreachable(why)))
  }
}
