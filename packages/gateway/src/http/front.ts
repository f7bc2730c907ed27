/** Serves HTTP within fixed bounds, and knows nothing of what the requests mean. */
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { deferred, type Logger, messageOf } from '@shoal/core'
import type { Exchange, Handler } from '../exchange.ts'
import { answerFailure, answerToUnparsed, newRequestId, setCommonHeaders } from './answers.ts'
import { closing, Connection } from './connection.ts'
import type { Limits } from './limits.ts'
import { type Address, listen, serverFor } from './listen.ts'

interface FrontOptions {
  readonly address: Address
  readonly limits: Limits
  readonly handle: Handler
  readonly observe: (operation: string, status: number, seconds: number, received: number, sent: number) => void
  readonly log: Logger
}

/** What is recorded for a request that got no answer, as nginx does. It is never sent. */
const NO_ANSWER = 499
const FULL_WARNING_INTERVAL_MS = 60_000

export class Front {
  readonly #options: FrontOptions
  readonly #server: Server
  /** Every socket, also those that have made no request or not finished their handshake. */
  readonly #sockets = new Set<Socket>()
  readonly #connections = new Map<Duplex, Connection>()
  #sweeper: NodeJS.Timeout | undefined
  #warnedFullAtMs = -Infinity
  /** Handlers that have not returned, and answers that are not yet out. */
  #pending = 0
  #onIdle: (() => void) | undefined
  #closed: Promise<void> | undefined

  constructor(options: FrontOptions) {
    this.#options = options
    this.#server = serverFor(options.address, options.limits)
    for (const event of ['request', 'checkContinue', 'checkExpectation']) {
      this.#server.on(event, (request: IncomingMessage, response: ServerResponse) => this.#admit(request, response))
    }
    this.#server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)))
    })
    this.#server.on('clientError', (error, socket) => this.#refuse(error, socket))
    this.#server.on('drop', () => this.#warnFull())
  }

  /** Resolves with the URL. */
  async start(): Promise<string> {
    const { address, limits, log } = this.#options
    const url = await listen(this.#server, address)
    this.#server.on('error', (error) => log.warn({ error: messageOf(error) }, 'cannot accept an HTTP connection'))
    this.#sweeper = setInterval(() => {
      const nowMs = performance.now()
      for (const connection of this.#connections.values()) connection.sweep(nowMs)
    }, limits.sweepMs)
    return url
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close())
  }

  async #close(): Promise<void> {
    // Node's own idea of idle includes a connection whose last answer is still being sent.
    this.#server.closeIdleConnections = () => this.#connections.forEach((connection) => connection.windDown())
    const stopped = new Promise((resolve) => this.#server.close(resolve))
    await this.#idleOrLate()
    for (const connection of this.#connections.values()) connection.hangUp(closing())
    for (const socket of this.#sockets) socket.destroy()
    clearInterval(this.#sweeper)
    await Promise.all([stopped, this.#idleOrLate()])
  }

  async #idleOrLate(): Promise<void> {
    if (this.#pending === 0) return
    const { promise, resolve } = deferred()
    const timer = setTimeout(resolve, this.#options.limits.closeGraceMs)
    this.#onIdle = resolve
    await promise
    clearTimeout(timer)
  }

  #admit(request: IncomingMessage, response: ServerResponse): void {
    const connection = this.#connectionOf(request.socket)
    connection.admit(request, response, (signal) => {
      if (this.#closed) return connection.hangUp(closing())
      void this.#serve({ request, response, signal, id: newRequestId(), operation: 'Unknown' }, connection)
    })
  }

  #connectionOf(socket: Socket): Connection {
    let connection = this.#connections.get(socket)
    if (!connection) {
      this.#connections.set(socket, (connection = new Connection(socket, this.#options.limits)))
      socket.once('close', () => this.#connections.delete(socket))
    }
    return connection
  }

  async #serve(exchange: Exchange, connection: Connection): Promise<void> {
    const { response, id, signal } = exchange
    const startedMs = performance.now()
    this.#pending += 2
    response.on('close', () => {
      this.#record(exchange, connection, performance.now() - startedMs)
      this.#settle()
    })
    // Such as a write after the end. With no listener it would stop the node.
    response.on('error', (error) => this.#logFailure(exchange, error))
    setCommonHeaders(response, id)
    try {
      await this.#options.handle(exchange)
    } catch (error) {
      if (!signal.aborted) this.#logFailure(exchange, error)
      answerFailure(response, id)
    } finally {
      this.#settle()
    }
  }

  #settle(): void {
    if (--this.#pending === 0) this.#onIdle?.()
  }

  #record({ request, response, id, operation }: Exchange, connection: Connection, elapsedMs: number): void {
    const { receivedBytes, sentBytes } = connection.takeTraffic()
    const status = response.headersSent && sentBytes > 0 ? response.statusCode : NO_ANSWER
    this.#options.observe(operation, status, elapsedMs / 1000, receivedBytes, sentBytes)
    // The query of a presigned URL is as good as a key, also where a client has escaped its question mark.
    const [path] = (request.url ?? '').split(/\?|X-Amz-/i, 1)
    const fields = { id, operation, method: request.method, path, status, receivedBytes, sentBytes }
    this.#options.log.debug({ elapsedMs: Math.round(elapsedMs), ...fields }, 'HTTP request')
  }

  #logFailure({ id, operation }: Exchange, error: unknown): void {
    const cause = error instanceof Error ? error.stack : String(error)
    this.#options.log.error({ id, operation, error: cause }, 'an HTTP request failed')
  }

  #refuse(error: Error, socket: Duplex): void {
    const answer = answerToUnparsed(error)
    if (answer !== undefined && socket.writable && !this.#connections.get(socket)?.isAnswering) socket.write(answer)
    socket.destroy()
  }

  #warnFull(): void {
    const nowMs = performance.now()
    if (nowMs - this.#warnedFullAtMs < FULL_WARNING_INTERVAL_MS) return
    this.#warnedFullAtMs = nowMs
    const { log, limits } = this.#options
    log.warn({ maxConnections: limits.maxConnections }, 'refusing HTTP connections: too many are open')
  }
}
