/** One client's connection: its requests one at a time, and hanging up when it stops doing its part. */
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { ClosedError } from '@shoal/core'
import { isAwaited } from '../body/incoming.ts'
import { HttpError } from '../http-error.ts'
import type { Limits } from './limits.ts'

interface Traffic {
  readonly receivedBytes: number
  readonly sentBytes: number
}

interface Turn {
  readonly request: IncomingMessage
  readonly response: ServerResponse
}

/** Unread content up to this size is cheaper to discard than a new connection is to make. */
const MAX_SKIPPED_BYTES = 64 * 1024

export class Connection {
  readonly #socket: Socket
  readonly #limits: Limits
  /** One serves all its requests, since none is given up without ending the connection. */
  readonly #ended = new AbortController()
  #turn: Turn | undefined
  #pipelined = 0
  #isClosing = false
  #counted: Traffic = { receivedBytes: 0, sentBytes: 0 }
  #wait: { readonly progress: string; readonly sinceMs: number } | undefined
  /** A request that was answered before all of it had come. */
  #unread: { readonly request: IncomingMessage; readonly sinceMs: number } | undefined

  constructor(socket: Socket, limits: Limits) {
    this.#socket = socket
    this.#limits = limits
  }

  /** Whether bytes written to the socket now would be taken for part of another answer, or for a second one. */
  get isAnswering(): boolean {
    return this.#turn?.response.headersSent === true || this.#unread?.request.complete === false
  }

  /** Calls `serve` in the request's turn. Node would run all that a client pipelines at once, and buffer the answers. */
  admit(request: IncomingMessage, response: ServerResponse, serve: (signal: AbortSignal) => void): void {
    const start = (): void => {
      if (this.#socket.writable) serve(this.#begin(request, response))
      else this.#socket.destroy()
    }
    if (response.socket) return start()
    if (++this.#pipelined > this.#limits.maxPipelined) return void this.#socket.destroy()
    response.once('socket', () => {
      this.#pipelined--
      // Node is still in the middle of handing the socket over.
      process.nextTick(start)
    })
  }

  /** The bytes that have moved since the last call, headers included. */
  takeTraffic(): Traffic {
    const before = this.#counted
    const { bytesRead, bytesWritten } = this.#socket
    this.#counted = { receivedBytes: bytesRead, sentBytes: bytesWritten }
    return {
      receivedBytes: Math.max(0, bytesRead - before.receivedBytes),
      sentBytes: Math.max(0, bytesWritten - before.sentBytes),
    }
  }

  sweep(nowMs: number): void {
    if (this.#unread?.request.complete && this.#socket.writable) this.#unread = undefined
    if (this.#unread && nowMs - this.#unread.sinceMs >= this.#limits.lingerMs) return void this.#socket.destroy()

    const progress = this.#progress()
    if (progress === undefined) this.#wait = undefined
    else if (progress !== this.#wait?.progress) this.#wait = { progress, sinceMs: nowMs }
    else if (nowMs - this.#wait.sinceMs >= this.#limits.stallTimeoutMs) {
      this.hangUp(new HttpError(400, 'RequestTimeout', 'The client sent or read nothing for too long.'))
    }
  }

  /** Takes no more requests. An event stream would never finish, so it is not waited for. */
  windDown(): void {
    this.#isClosing = true
    const response = this.#turn?.response
    if (!response || String(response.getHeader('content-type')).startsWith('text/event-stream')) this.hangUp(closing())
    else response.shouldKeepAlive = false
  }

  hangUp(reason: Error): void {
    this.#ended.abort(reason)
    this.#socket.destroy()
  }

  #begin(request: IncomingMessage, response: ServerResponse): AbortSignal {
    const turn = (this.#turn = { request, response })
    const { 'content-length': length = 0, 'transfer-encoding': encoding } = request.headers
    if (response.shouldKeepAlive && (encoding !== undefined || Number(length) > MAX_SKIPPED_BYTES)) {
      // An answer that comes before the end of so much content is the connection's last, and says so.
      response.shouldKeepAlive = false
      request.once('end', () => (response.shouldKeepAlive = !this.#isClosing))
    }
    let isDelivered = false
    response.prependListener('finish', () => {
      // Node also says `finish` when the last write has failed.
      isDelivered = !this.#socket.destroyed
      if (!request.readableEnded) this.#discardRest(request)
    })
    response.on('close', () => {
      if (this.#turn === turn) this.#turn = undefined
      if (!isDelivered) this.#ended.abort(new HttpError(400, 'IncompleteBody', 'The client went away.'))
      if (this.#isClosing) this.#socket.destroySoon()
    })
    return this.#ended.signal
  }

  #discardRest(request: IncomingMessage): void {
    request.removeAllListeners('readable').resume()
    if (request.complete) return
    this.#unread = { request, sinceMs: performance.now() }
    // Closing a socket that still has bytes coming resets it, and the client may then lose the answer. So where Node
    // would close, we only end our half, and leave the rest to the client or the sweep.
    const socket = this.#socket
    socket.destroySoon = () => (request.complete ? socket.end(() => socket.destroy()) : socket.end())
  }

  /** Something that changes when the client moves a byte that we wait for. Undefined if we wait for none. */
  #progress(): string | undefined {
    const socket = this.#socket
    if (socket.writableLength > 0) return `sent ${socket.bytesWritten - socket.writableLength} ${queuedBytes(socket)}`
    return this.#turn && isAwaited(this.#turn.request) ? `received ${socket.bytesRead}` : undefined
  }
}

export function closing(): ClosedError {
  return new ClosedError('the gateway is closing')
}

/** What is left of the write in progress. Without it, a slow reader of one large write would seem to have stalled. */
function queuedBytes(socket: Socket): number {
  const handle: unknown = Reflect.get(socket, '_handle')
  // Node has no public way to this. Under TLS, only the handle beneath counts down as the client reads.
  const tcp = handle instanceof Object && '_parent' in handle ? handle._parent : handle
  return tcp instanceof Object && 'writeQueueSize' in tcp ? Number(tcp.writeQueueSize) : 0
}
