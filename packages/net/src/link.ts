import { errorFromWire, messageOf, RefusedError, UnreachableError } from '@shoal/core'
import { formatAddress } from './address.ts'
import { CallWindow, type Waiter } from './call-window.ts'
import { decode } from './decode.ts'
import type { Admitted } from './dial.ts'
import type { Encoded } from './encode.ts'
import { IDLE_LINK_MS, LINK_CHECK_MS, SILENT_LINK_MS, type Lane } from './limits.ts'
import { DISMISSAL_ID, PING, replySchema, validate } from './messages.ts'
import type { Warnings } from './warnings.ts'

/** Our calls to one peer, from before it is dialled until the connection ends. Its calls to us have a link of their own. */
export class Link {
  readonly #windows = { control: new CallWindow('control'), bulk: new CallWindow('bulk') }
  readonly #warnings: Warnings
  readonly #onClose: (reason: Error) => void
  #name: string
  #connection: Admitted | undefined
  #closed = false
  #receivedBytes = 0
  #silentMs = 0
  #idleMs = 0

  constructor(addresses: readonly string[], warnings: Warnings, onClose: (reason: Error) => void) {
    this.#name = addresses.map(formatAddress).join(' or ')
    this.#warnings = warnings
    this.#onClose = onClose
  }

  /** The peer's address, for messages. */
  get name(): string {
    return this.#name
  }

  get awaited(): boolean {
    return this.#windows.control.awaited || this.#windows.bulk.awaited
  }

  connect(connection: Admitted): void {
    if (this.#closed) return connection.wire.close()
    this.#connection = connection
    this.#name = formatAddress(connection.address)
    for (const lane of ['control', 'bulk'] as const) {
      connection.channels[lane].admit({
        frame: (frame) => this.#receive(lane, frame),
        fault: (error) => this.#fault(error),
      })
      this.#windows[lane].connect(connection.channels[lane])
    }
    connection.wire.onClose(() => this.close(new UnreachableError(`${this.#name} closed the connection`)))
  }

  /** Queues a call. However that ends, `withdraw` must follow. */
  call(lane: Lane, id: number, call: Encoded, waiter: Waiter): void {
    this.#idleMs = 0
    if (this.#windows[lane].add(id, call, waiter)) return
    throw new UnreachableError(`${this.#name} is not keeping up: too many calls are waiting for it`)
  }

  withdraw(lane: Lane, id: number): void {
    this.#windows[lane].withdraw(id)
  }

  /**
   * Called every `LINK_CHECK_MS`. A slow handler leaves pings answered, so only a dead or frozen peer stays silent.
   * Counting checks and not time means that a pause of our own process is not held against it.
   */
  check(): void {
    if (this.#connection === undefined) return
    const { wire, channels } = this.#connection
    const owed = this.#windows.control.owed || this.#windows.bulk.owed
    this.#silentMs = owed && wire.receivedBytes === this.#receivedBytes ? this.#silentMs + LINK_CHECK_MS : 0
    this.#receivedBytes = wire.receivedBytes
    this.#idleMs = this.awaited ? 0 : this.#idleMs + LINK_CHECK_MS

    if (this.#silentMs >= SILENT_LINK_MS) this.close(new UnreachableError(`${this.#name} has stopped answering`))
    else if (this.#idleMs >= IDLE_LINK_MS) this.close(new UnreachableError(`the link to ${this.#name} was idle`))
    else if (this.#silentMs === LINK_CHECK_MS) channels.control.send(PING)
  }

  /** Fails every call with `reason`. */
  close(reason: Error): void {
    if (this.#closed) return
    this.#closed = true
    this.#onClose(reason)
    this.#windows.control.failAll(reason)
    this.#windows.bulk.failAll(reason)
    this.#connection?.wire.close()
  }

  #receive(lane: Lane, frame: Uint8Array): void {
    if (frame.length === 0) return
    const [id, failure, response] = validate(replySchema, decode(frame), 'the reply')
    if (failure === null) this.#windows[lane].answered(id)?.respond(response)
    else if (id !== DISMISSAL_ID) this.#windows[lane].answered(id)?.fail(errorFromWire(failure))
    else if (failure.code === 'REFUSED') this.close(new RefusedError(`${this.#name} refused us: ${failure.message}`))
    else this.close(new UnreachableError(`${this.#name} closed the connection: ${failure.message}`))
  }

  #fault(cause: unknown): void {
    const message = `${this.#name} sent a malformed message: ${messageOf(cause)}`
    this.#warnings.warn({ peer: this.#connection?.peer }, message)
    this.close(new UnreachableError(message, { cause }))
  }
}
