/** Transports and plain sockets on loopback, all closed after each test. */

import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { silentLogger, systemClock, type Clock, type Peer, type Transport } from '@shoal/core'
import { endpointOf } from '../../src/address.ts'
import { generateKey, type TransportOptions } from '../../src/index.ts'
import { startTransport } from '../../src/transport.ts'
import { say } from './methods.ts'

export const SECRET = 'a secret for tests'

const WAIT_LIMIT_MS = 20_000

type Options = Partial<TransportOptions> & { readonly clock?: Clock }
type Logged = Transport & { readonly warnings: string[] }

/** Stands between a caller and a node, to play a bad network. */
export interface Proxy {
  /** The node, at the proxy's address. */
  readonly peer: Peer
  readonly connections: number
  readonly open: number
  /** Stops passing on what the node sends over the present connections, until the returned function is called. */
  stall(): () => void
}

export class Loopback {
  readonly #cleanUps: (() => unknown)[] = []

  /** Call inside `describe`. */
  static perTest(): Loopback {
    const loopback = new Loopback()
    afterEach(() => loopback.close())
    return loopback
  }

  defer(cleanUp: () => unknown): void {
    this.#cleanUps.push(cleanUp)
  }

  async client({ clock = systemClock, ...options }: Options = {}): Promise<Logged> {
    const warnings: string[] = []
    const log = { ...silentLogger, warn: (_fields: unknown, message: string) => void warnings.push(message) }
    const defaults = { key: await generateKey(), secret: SECRET, cluster: () => undefined, log }
    const transport = await startTransport({ ...defaults, ...options }, clock)
    this.defer(() => transport.close())
    return Object.assign(transport, { warnings })
  }

  /** A node that echoes `say`. */
  async node(options: Options = {}): Promise<Logged> {
    const node = await this.client({ listen: '127.0.0.1:0', ...options })
    node.handle(say, (text) => text)
    return node
  }

  /** A TCP server that is not a node. Gives its address. */
  async server(onSocket: (socket: Socket) => void = () => undefined): Promise<string> {
    const server = createServer((socket) => onSocket(this.#own(socket))).listen(0, '127.0.0.1')
    this.defer(() => server.close())
    await once(server, 'listening')
    return `/ip4/127.0.0.1/tcp/${(server.address() as AddressInfo).port}`
  }

  socket(peer: Peer): Socket {
    const { host, port } = endpointOf(addressOfPeer(peer))
    return this.#own(connect({ host, port, noDelay: true }))
  }

  async proxy(node: Peer): Promise<Proxy> {
    const pairs = new Map<Socket, Socket>()
    let connections = 0
    const address = await this.server((near) => {
      const far = this.socket(node)
      connections++
      pairs.set(near.setNoDelay(), far)
      near.pipe(far).pipe(near)
      far.on('close', () => near.destroy())
      near.on('close', () => {
        far.destroy()
        pairs.delete(near)
      })
    })
    return {
      peer: { id: node.id, addresses: [address] },
      get connections() {
        return connections
      },
      get open() {
        return pairs.size
      },
      stall() {
        const stalled = [...pairs]
        for (const [near, far] of stalled) far.unpipe(near)
        return () => stalled.forEach(([near, far]) => far.pipe(near))
      },
    }
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) await cleanUp()
  }

  #own(socket: Socket): Socket {
    this.defer(() => socket.destroy())
    // A node ends connections with a reset.
    return socket.on('error', () => socket.destroy())
  }
}

export function addressOfPeer({ addresses: [address] }: Peer): string {
  if (address === undefined) throw new Error('the peer does not listen')
  return address
}

export async function until(condition: () => boolean): Promise<void> {
  const limitMs = performance.now() + WAIT_LIMIT_MS
  while (!condition()) {
    if (performance.now() > limitMs) throw new Error(`still false: ${String(condition)}`)
    await setTimeout(2)
  }
}
