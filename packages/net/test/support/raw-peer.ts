/** Peers that complete libp2p's handshake and then send whatever a test says. */

import type { Stream } from '@libp2p/interface'
import { silentLogger, type Peer } from '@shoal/core'
import { helloOf, type Ends, type Hello, type Role } from '../../src/admission.ts'
import { decode } from '../../src/decode.ts'
import { encode } from '../../src/encode.ts'
import { FrameReader } from '../../src/frames.ts'
import { startHost } from '../../src/host.ts'
import { generateKey, nodeIdOf } from '../../src/index.ts'
import type { Wire } from '../../src/wire.ts'
import { addressOfPeer, SECRET, until, type Loopback } from './loopback.ts'

export class RawLane {
  readonly received: unknown[] = []
  readonly #stream: Stream

  constructor(stream: Stream, onMessage?: (message: unknown, lane: RawLane) => void) {
    this.#stream = stream
    const reader = new FrameReader(Infinity)
    stream.addEventListener('message', ({ data }) => {
      for (const frame of reader.read(data.subarray())) {
        if (frame.length === 0) continue
        this.received.push(decode(frame))
        onMessage?.(decode(frame), this)
      }
    })
  }

  send(message: unknown): void {
    this.sendBytes(framed(Buffer.concat(encode(message).parts)))
  }

  sendBytes(bytes: Uint8Array): void {
    this.#stream.send(bytes)
  }

  async next(): Promise<unknown> {
    await until(() => this.received.length > 0)
    return this.received.shift()
  }
}

interface RawCaller {
  readonly wire: Wire
  readonly ends: Ends
  readonly control: RawLane
  readonly bulk: RawLane
}

export function framed(body: Uint8Array, length = body.length): Uint8Array {
  const head = Buffer.alloc(4)
  head.writeUInt32BE(length)
  return Buffer.concat([head, body])
}

export function hello(role: Role, ends: Ends): Hello {
  return helloOf({ id: ends[role], secret: SECRET, cluster: () => undefined }, role, ends)
}

/** Has not sent its hello yet. */
export async function rawCaller(loopback: Loopback, node: Peer): Promise<RawCaller> {
  const key = await generateKey()
  const host = await startHost(key, silentLogger)
  loopback.defer(() => host.stop())
  const secured = await host.dial(addressOfPeer(node), new AbortController().signal)
  if (secured === 'self') throw new Error('the key is new')
  loopback.defer(() => secured.wire.close())
  return {
    wire: secured.wire,
    ends: { dialler: nodeIdOf(key), listener: node.id },
    control: new RawLane(await secured.openStream('control')),
    bulk: new RawLane(await secured.openStream('bulk')),
  }
}

export async function admittedRawCaller(loopback: Loopback, node: Peer): Promise<RawCaller> {
  const caller = await rawCaller(loopback, node)
  caller.control.send(hello('dialler', caller.ends))
  await caller.control.next()
  return caller
}

export async function rawNode(
  loopback: Loopback,
  onMessage: (message: unknown, lane: RawLane, ends: Ends) => void,
): Promise<Peer> {
  const key = await generateKey()
  const id = nodeIdOf(key)
  const host = await startHost(key, silentLogger)
  loopback.defer(() => host.stop())
  const port = await host.listen('/ip4/127.0.0.1/tcp/0', {
    connection: (wire) => loopback.defer(() => wire.close()),
    stream: (_wire, dialler, _lane, stream) =>
      new RawLane(stream, (message, lane) => onMessage(message, lane, { dialler, listener: id })),
  })
  return { id, addresses: [`/ip4/127.0.0.1/tcp/${port}`] }
}
