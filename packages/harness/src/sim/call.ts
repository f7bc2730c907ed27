import { UnreachableError, type Clock, type Method, type NodeId, type Peer } from '@shoal/core'

/** The calling side of a call. */
export interface Caller {
  readonly id: NodeId
  readonly clock: Clock
  /** Its calls that have no outcome yet. */
  readonly pending: Set<Call>
}

/** A call in progress, as both ends see it. Only its first outcome counts. */
export class Call {
  readonly caller: Caller
  readonly peer: Peer
  readonly method: Method<unknown, unknown>
  readonly #resolve: (response: unknown) => void
  readonly #reject: (error: unknown) => void
  readonly #cancelDeadline: () => void

  constructor(
    caller: Caller,
    peer: Peer,
    method: Method<unknown, unknown>,
    timeoutMs: number,
    resolve: (response: unknown) => void,
    reject: (error: unknown) => void,
  ) {
    this.caller = caller
    this.peer = peer
    this.method = method
    this.#resolve = resolve
    this.#reject = reject
    this.#cancelDeadline = caller.clock.after(timeoutMs, () =>
      this.fail(this.unreachable(`no answer came within ${timeoutMs} ms`)),
    )
    caller.pending.add(this)
  }

  succeed(response: unknown): void {
    this.#end()
    this.#resolve(response)
  }

  fail(error: unknown): void {
    this.#end()
    this.#reject(error)
  }

  unreachable(why: string): UnreachableError {
    return new UnreachableError(`cannot call ${this.method.name} on ${this.peer.id}: ${why}`)
  }

  #end(): void {
    this.#cancelDeadline()
    this.caller.pending.delete(this)
  }
}
