import type { Abortable } from './block-store.ts'

/** The text form of a node's or client's public key. */
export type NodeId = string

/** Whom to call, and where it was last known to listen. Addresses mean something to the transport alone. */
export interface Peer {
  readonly id: NodeId
  readonly addresses: readonly string[]
}

/** Checks a value that came off the network. It throws or returns the value's content unchanged: it never converts. */
export interface Schema<T> {
  parse(value: unknown): T
}

/** No encoded request or response is larger: a block of the largest size, a batch's worth more, and headers. */
export const MAX_MESSAGE_BYTES = 8 * 1024 * 1024

/**
 * One kind of call. Messages are plain data (objects, arrays, strings, numbers, booleans, null, undefined and
 * Uint8Array), and neither side changes one after sending or receiving it.
 */
export interface Method<Request, Response> {
  readonly name: string
  /** Each lane has a stream of its own, so that bulk data never delays a heartbeat. */
  readonly lane: 'control' | 'bulk'
  /** The deadline of a call, with dialling and queueing, unless the caller gives another. */
  readonly timeoutMs: number
  readonly request: Schema<Request>
  readonly response: Schema<Response>
}

export type Handler<Request, Response> = (request: Request, from: NodeId) => Response | Promise<Response>

export interface CallOptions extends Abortable {
  readonly timeoutMs?: number | undefined
}

/** Calls between peers that have proved to each other that they hold the cluster's secret. */
export interface Transport {
  /** Our id, and the addresses at which others reach us: none for a client. */
  readonly self: Peer

  /**
   * Rejects with `UnreachableError` if the peer cannot be dialled, is someone else, goes away or misses the deadline
   * (the handler may have run all the same), with `RefusedError` if it does not admit us, with `ClosedError` after
   * `close()`, and otherwise with what its handler threw. A call to ourselves goes straight to the handler. A method
   * that has no handler yet is `UnreachableError`: the peer is still starting.
   */
  call<Request, Response>(
    peer: Peer,
    method: Method<Request, Response>,
    request: Request,
    options?: CallOptions,
  ): Promise<Response>

  /** Serves `method` from now on. */
  handle<Request, Response>(method: Method<Request, Response>, handler: Handler<Request, Response>): void

  /** Finds out who listens at a configured address. It fails as `call` does. */
  identify(address: string): Promise<Peer>

  /** Fails the calls in progress, and frees every socket and timer. */
  close(): Promise<void>
}

/** Declares a method, with its types taken from its schemas. */
export function method<Request, Response>(definition: Method<Request, Response>): Method<Request, Response> {
  return definition
}
