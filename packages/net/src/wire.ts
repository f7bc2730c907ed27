import { Socket } from 'node:net'
import type { MultiaddrConnection } from '@libp2p/interface'
import { invariant } from '@shoal/core'

/** One TCP connection, as seen from below Noise and yamux. */
export class Wire {
  readonly remoteHost: string
  readonly #connection: MultiaddrConnection
  readonly #socket: Socket

  constructor(connection: MultiaddrConnection) {
    // libp2p has no way to cork a socket or count its bytes, so we take it from a field that it calls private.
    const socket: unknown = Reflect.get(connection, 'socket')
    invariant(socket instanceof Socket, 'a connection of @libp2p/tcp has a socket')
    this.#connection = connection
    this.#socket = socket
    this.remoteHost = socket.remoteAddress ?? 'an unknown host'
  }

  get open(): boolean {
    return this.#connection.status === 'open'
  }

  get receivedBytes(): number {
    return this.#socket.bytesRead
  }

  /** While true, writing only queues. Every stream gets a `drain` event when it ends. */
  get congested(): boolean {
    return this.#socket.writableNeedDrain
  }

  /** Makes one system call of all that `write` sends. Noise alone would make three or four per record. */
  batch(write: () => void): void {
    this.#socket.cork()
    try {
      write()
    } finally {
      this.#socket.uncork()
    }
  }

  /** Calls `listener` whenever bytes have arrived, until the returned function is called. */
  onBytes(listener: () => void): () => void {
    this.#socket.on('data', listener)
    return () => this.#socket.off('data', listener)
  }

  /** Calls `listener` once, at once if the connection has closed already. */
  onClose(listener: () => void): void {
    if (this.open) this.#connection.addEventListener('close', listener, { once: true })
    else listener()
  }

  /** Resets the connection, which waits for nobody. */
  close(): void {
    if (this.open) this.#connection.abort(new Error('closed by this end'))
  }
}
