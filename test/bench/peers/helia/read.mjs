// Two Helia processes on loopback (TCP, Noise, yamux, bitswap): one adds a file, and the other reads and checks it.
// The "Light" constructors apply no defaults: no bootstrap, DHT, mDNS, gateways, routing, UPnP or autoTLS.
// Usage: node read.mjs FILE EMPTY_FOLDER
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createReadStream, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { withBitswap } from '@helia/bitswap'
import { withLibp2pLight } from '@helia/libp2p'
import { unixfs } from '@helia/unixfs'
import { identify } from '@libp2p/identify'
import { noise } from '@libp2p/noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { multiaddr } from '@multiformats/multiaddr'
import { FsBlockstore } from 'blockstore-fs'
import { createHeliaLight } from 'helia'
import { CID } from 'multiformats/cid'

const [file, folder] = process.argv.slice(2)
await (process.send ? serve() : read())

async function serve() {
  process.on('disconnect', () => process.exit())
  const helia = await startNode(`${folder}/server`)
  const cid = await unixfs(helia).addByteStream(createReadStream(file, { highWaterMark: 2 ** 20 }))
  process.send({ cid: cid.toString(), address: helia.libp2p.getMultiaddrs()[0].toString() })
}

async function read() {
  const input = readFileSync(file)
  const helia = await startNode(`${folder}/reader`)
  const [{ cid, address }] = await once(fork(fileURLToPath(import.meta.url), [file, folder]), 'message')
  await helia.libp2p.dial(multiaddr(address))
  const startedAtMs = performance.now()
  let offset = 0
  for await (const piece of unixfs(helia).cat(CID.parse(cid))) {
    assert.ok(input.subarray(offset, (offset += piece.length)).equals(piece), 'wrong bytes')
  }
  assert.equal(offset, input.length)
  console.log(JSON.stringify({ ms: performance.now() - startedAtMs }))
  process.exit()
}

async function startNode(path) {
  const helia = withBitswap(
    withLibp2pLight(createHeliaLight({ blockstore: new FsBlockstore(path) }), {
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      connectionGater: { denyDialMultiaddr: (address) => !address.toString().startsWith('/ip4/127.0.0.1/') },
      // Bitswap learns of peers through it.
      services: { identify: identify() },
    }),
  )
  await helia.start()
  return helia
}
