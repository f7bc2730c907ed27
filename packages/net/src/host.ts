/** The libp2p node: TCP, Noise and yamux, and none of the parts that suit a public network. */

import type { ComponentLogger, Connection, Listener, MultiaddrConnection, Stream, Upgrader } from '@libp2p/interface'
import { deferred, invariant, messageOf, systemClock, within, type Logger, type NodeId } from '@shoal/core'
import { endpointOf } from './address.ts'
import * as limits from './limits.ts'
import type { Lane } from './limits.ts'
import { spaceOutWindowUpdates } from './window-updates.ts'
import { Wire } from './wire.ts'

/** An encrypted connection to a peer that has proved its id, and nothing else yet. */
export interface Secured {
  readonly wire: Wire
  readonly peer: NodeId
  openStream(lane: Lane): Promise<Stream>
}

export interface Acceptor {
  /** A TCP connection has arrived. Nothing has been read from it. */
  connection(wire: Wire): void
  stream(wire: Wire, peer: NodeId, lane: Lane, stream: Stream): void
}

export interface Host {
  /** Whenever `signal` fires, also after this has resolved, the connection ends. */
  dial(address: string, signal: AbortSignal): Promise<Secured | 'self'>
  /** Gives the port that was bound, or rejects with the system's error. */
  listen(address: string, acceptor: Acceptor): Promise<number>
  stop(): Promise<void>
}

// The version is in the hello and not here, so that a mismatch can be explained.
const PROTOCOLS: Readonly<Record<Lane, string>> = { control: '/shoal/control', bulk: '/shoal/bulk' }
const LANES: readonly Lane[] = ['control', 'bulk']

export async function startHost(key: Uint8Array, log: Logger): Promise<Host> {
  // Loading libp2p here spares the programs that never open a transport its cost, and keeps the shim first even in a
  // bundle, where static imports are hoisted.
  shimWithResolvers()
  const [{ createLibp2p }, { tcp }, { noise }, { yamux }, { privateKeyFromProtobuf }, { multiaddr }] =
    await Promise.all([
      import('libp2p'),
      import('@libp2p/tcp'),
      import('@chainsafe/libp2p-noise'),
      import('@chainsafe/libp2p-yamux'),
      import('@libp2p/crypto/keys'),
      import('@multiformats/multiaddr'),
    ])

  // A `Connection` does not show the TCP connection below it, but the two share their timeline object.
  const wires = new WeakMap<object, Wire>()
  const track = (connection: MultiaddrConnection): Wire => {
    const wire = new Wire(connection)
    wires.set(connection.timeline, wire)
    return wire
  }
  const wireOf = (connection: Connection): Wire => {
    const wire = wires.get(connection.timeline)
    invariant(wire, 'every connection has passed the gater')
    return wire
  }

  let listening: { listener: Listener; acceptor: Acceptor } | undefined
  const socketOptions = { noDelay: true, highWaterMark: limits.SLICE_BYTES }
  const createTcp = tcp({
    maxConnections: limits.MAX_CONNECTIONS,
    inboundSocketInactivityTimeout: limits.IDLE_SOCKET_MS,
    outboundSocketInactivityTimeout: limits.IDLE_SOCKET_MS,
    listenOpts: socketOptions,
    dialOpts: socketOptions,
  })

  const node = await createLibp2p({
    privateKey: privateKeyFromProtobuf(key),
    connectionEncrypters: [noise()],
    streamMuxers: [
      yamux({
        enableKeepAlive: false,
        maxInboundStreams: LANES.length,
        streamOptions: { initialStreamWindowSize: limits.YAMUX_WINDOW_BYTES },
      }),
    ],
    // The gate and the links apply our own limits. libp2p's would turn away a cluster that starts on one machine.
    connectionMonitor: { enabled: false },
    connectionManager: {
      maxConnections: limits.MAX_CONNECTIONS + limits.MAX_LINKS * limits.MAX_ADDRESSES,
      maxIncomingPendingConnections: limits.MAX_CONNECTIONS,
      inboundConnectionThreshold: Number.MAX_SAFE_INTEGER,
      inboundUpgradeTimeout: limits.ADMISSION_TIMEOUT_MS,
    },
    connectionGater: {
      denyInboundConnection(connection) {
        listening?.acceptor.connection(track(connection))
        return false
      },
      denyOutboundEncryptedConnection: (_peer, connection) => !track(connection).open,
    },
    // TCP is driven directly. libp2p's dial queue would merge dials that expect different peers, and its transport
    // manager turns a failure to listen into a stack trace in a string.
    services: {
      direct: (components: { logger: ComponentLogger; upgrader: Upgrader }) => ({
        transport: createTcp(components),
        upgrader: components.upgrader,
      }),
    },
  })
  const { transport, upgrader } = node.services.direct

  // libp2p would keep a record of every peer ever seen, and each run of a client is a new peer.
  node.addEventListener('peer:disconnect', ({ detail: peer }) => {
    node.peerStore
      .delete(peer)
      .catch((error: unknown) => log.debug({ error: messageOf(error) }, 'cannot forget a peer'))
  })

  return {
    async dial(address, signal) {
      try {
        const connection = await transport.dial(multiaddr(address), { upgrader, signal })
        return {
          wire: wireOf(connection),
          peer: connection.remotePeer.toString(),
          openStream: (lane) => connection.newStream(PROTOCOLS[lane], { signal }).then(spaceOutWindowUpdates),
        }
      } catch (error) {
        if (error instanceof Error && error.name === 'InvalidPeerIdError') return 'self'
        throw error
      }
    },

    async listen(address, acceptor) {
      for (const lane of LANES) {
        const accept = (stream: Stream, connection: Connection): void =>
          acceptor.stream(wireOf(connection), connection.remotePeer.toString(), lane, spaceOutWindowUpdates(stream))
        await node.handle(PROTOCOLS[lane], accept, { maxInboundStreams: 1 })
      }
      const listener = transport.createListener({ upgrader })
      listening = { listener, acceptor }
      await listener.listen(multiaddr(address))
      const [bound] = listener.getAddrs()
      // The list is empty for a wildcard address on a machine that has no interface of its family.
      if (bound === undefined) throw new Error('this machine has no such address')
      return endpointOf(bound.toString()).port
    },

    async stop() {
      await listening?.listener.close()
      for (const connection of node.getConnections()) wireOf(connection).close()
      // libp2p's own time limits do not keep the process alive, so it could exit with this call unfinished.
      await within(systemClock, limits.STOP_TIMEOUT_MS, Promise.resolve(node.stop()))
    },
  }
}

/** Node 20 lacks `Promise.withResolvers`, and libp2p's dials then fail as "Encryption failed". */
function shimWithResolvers(): void {
  if ('withResolvers' in Promise) return
  Object.defineProperty(Promise, 'withResolvers', { value: deferred, configurable: true, writable: true })
}
