/** `Transport` on libp2p: puts the parts together, and gives every call its deadline. */

import { networkInterfaces } from 'node:os'
import { abortable, ClosedError, ConfigError, deferred, UnreachableError } from '@shoal/core'
import type { CallOptions, Clock, Handler, Method, Peer, Transport } from '@shoal/core'
import { addressOf, parseAddress } from './address.ts'
import type { Credentials } from './admission.ts'
import type { Waiter } from './call-window.ts'
import { Gate } from './gate.ts'
import { Handlers } from './handlers.ts'
import { startHost, type Host } from './host.ts'
import { nodeIdOf } from './identity.ts'
import { Links } from './links.ts'
import { announcedAddresses, cannotListen, reachableAddresses, resolveListen } from './listening.ts'
import { encodeCall, validate } from './messages.ts'
import type { TransportOptions } from './options.ts'
import { Warnings } from './warnings.ts'

export async function startTransport(options: TransportOptions, clock: Clock): Promise<Transport> {
  const { key, secret, cluster, listen, log } = options
  if (secret === '') throw new ConfigError('the cluster secret is empty: check `secret`')
  const credentials = { id: nodeIdOf(key), secret, cluster }
  const announced = announcedAddresses(options.announce ?? [])
  const handlers = new Handlers()
  const warnings = new Warnings(log, clock)
  const gate = new Gate({ credentials, handlers, clock, warnings })
  const host = await startHost(key, log)
  try {
    const bound = listen === undefined ? [] : await bind(host, listen, gate)
    const self = { id: credentials.id, addresses: listen !== undefined && announced.length > 0 ? announced : bound }
    const links = new Links({ host, credentials, clock, warnings })
    return new Libp2pTransport(self, { credentials, clock, handlers, host, gate, links })
  } catch (error) {
    await host.stop()
    throw error
  }
}

async function bind(host: Host, listen: string, gate: Gate): Promise<string[]> {
  const endpoint = await resolveListen(listen)
  const port = await host.listen(addressOf(endpoint), gate).catch((error: unknown) => {
    throw cannotListen(listen, error)
  })
  const interfaces = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? [])
  return reachableAddresses({ ...endpoint, port }, interfaces)
}

interface Parts {
  readonly credentials: Credentials
  readonly clock: Clock
  readonly handlers: Handlers
  readonly host: Host
  readonly gate: Gate
  readonly links: Links
}

/** A call that has started: to whom, and how to let go of it. */
interface Started {
  readonly callee: { readonly name: string }
  withdraw(): void
}

class Libp2pTransport implements Transport {
  readonly self: Peer
  readonly #parts: Parts
  readonly #ownCalls = new Set<Waiter>()
  #lastCallId = 0
  #closing: Promise<void> | undefined

  constructor(self: Peer, parts: Parts) {
    this.self = self
    this.#parts = parts
  }

  async call<Request, Response>(
    peer: Peer,
    method: Method<Request, Response>,
    request: Request,
    { signal, timeoutMs = method.timeoutMs }: CallOptions = {},
  ): Promise<Response> {
    if (this.#closing) throw closed()
    signal?.throwIfAborted()
    const { promise, resolve, reject } = deferred<Response>()
    const isOwn = peer.id === this.self.id
    const waiter: Waiter = {
      // Our own handler's answer has not crossed the network, and its type has been checked.
      respond: (response) =>
        resolve(isOwn ? (response as Response) : validate(method.response, response, `the response of ${method.name}`)),
      fail: reject,
    }
    const started = isOwn ? this.#callSelf(method, request, waiter) : this.#callPeer(peer, method, request, waiter)
    const cancelDeadline = this.#parts.clock.after(timeoutMs, () => {
      const message = `${started.callee.name} did not answer ${method.name} within ${Math.round(timeoutMs)} ms`
      reject(new UnreachableError(message))
    })
    try {
      return await abortable(promise, signal)
    } finally {
      cancelDeadline()
      started.withdraw()
    }
  }

  handle<Request, Response>(method: Method<Request, Response>, handler: Handler<Request, Response>): void {
    this.#parts.handlers.add(method, handler)
  }

  async identify(text: string): Promise<Peer> {
    if (this.#closing) throw closed()
    const address = parseAddress(text)
    return { id: await this.#parts.links.identify(address), addresses: [address] }
  }

  close(): Promise<void> {
    this.#closing ??= this.#stop()
    return this.#closing
  }

  #callPeer(peer: Peer, { name, lane }: Method<unknown, unknown>, request: unknown, waiter: Waiter): Started {
    const id = ++this.#lastCallId
    const call = encodeCall(id, name, this.#parts.credentials.cluster(), request)
    const link = this.#parts.links.to(peer)
    link.call(lane, id, call, waiter)
    return { callee: link, withdraw: () => link.withdraw(lane, id) }
  }

  #callSelf({ name }: Method<unknown, unknown>, request: unknown, waiter: Waiter): Started {
    const run = async (): Promise<void> =>
      waiter.respond(await this.#parts.handlers.prepare(name, request, this.self.id)())
    this.#ownCalls.add(waiter)
    run().catch((error: unknown) => waiter.fail(error))
    return { callee: { name: 'this node' }, withdraw: () => this.#ownCalls.delete(waiter) }
  }

  async #stop(): Promise<void> {
    const reason = closed()
    for (const waiter of this.#ownCalls) waiter.fail(reason)
    this.#parts.links.close(reason)
    this.#parts.gate.close()
    await this.#parts.host.stop()
  }
}

function closed(): ClosedError {
  return new ClosedError('the transport has been closed')
}
