/** One link between two processes on loopback. Run with `npx tsx test/bench/net.ts`. */

import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { method, silentLogger, type Peer, type Transport } from '@shoal/core'
import { generateKey, openTransport } from '@shoal/net'
import { z } from 'zod'

const MIB = 1024 * 1024
const ROUND_MS = 2000

const bytes = z.instanceof(Uint8Array)
const small = z.object({ sequence: z.number(), text: z.string() })
const common = { timeoutMs: 10_000 }
const echo = method({ ...common, name: 'echo', lane: 'control', request: small, response: small })
const peakBytes = method({ ...common, name: 'peakBytes', lane: 'control', request: z.null(), response: z.number() })
const upload = method({ ...common, name: 'upload', lane: 'bulk', request: bytes, response: z.null() })
const download = method({ ...common, name: 'download', lane: 'bulk', request: z.null(), response: bytes })

const payload = new Uint8Array(randomBytes(MIB))
const ownPeakBytes = (): number => process.resourceUsage().maxRSS * 1024

async function open(listen?: string): Promise<Transport> {
  const key = await generateKey()
  return openTransport({ key, secret: 'benchmark', cluster: () => 'benchmark', listen, log: silentLogger })
}

async function serve(): Promise<void> {
  const server = await open('127.0.0.1:0')
  server.handle(echo, (request) => request)
  server.handle(upload, () => null)
  server.handle(download, () => payload)
  server.handle(peakBytes, ownPeakBytes)
  process.once('disconnect', () => void server.close())
  process.send?.(server.self)
}

/** Calls a second, with `concurrency` of them in flight. */
async function rate(concurrency: number, call: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now()
  let calls = 0
  const work = async (): Promise<void> => {
    for (; performance.now() - startMs < ROUND_MS; calls++) await call()
  }
  await Promise.all(Array.from({ length: concurrency }, work))
  return (calls * 1000) / (performance.now() - startMs)
}

function report(what: string, value: number, unit: string): void {
  console.log(`${what.padEnd(34)}${Math.round(value).toLocaleString('en').padStart(8)} ${unit}`)
}

async function measure(): Promise<void> {
  const child = fork(new URL(import.meta.url), ['serve'])
  const [server] = (await once(child, 'message')) as [Peer]
  const startMs = performance.now()
  const client = await open()
  report('loading libp2p and opening', performance.now() - startMs, 'ms')

  const ping = (): Promise<unknown> => client.call(server, echo, { sequence: 1, text: 'are you there?' })
  const send = (): Promise<unknown> => client.call(server, upload, payload)
  report('small calls, one at a time', await rate(1, ping), 'calls/s')
  report('small calls, 256 at a time', await rate(256, ping), 'calls/s')
  report('1 MiB requests, 8 at a time', await rate(8, send), 'MiB/s')
  report('1 MiB responses, 8 at a time', await rate(8, () => client.call(server, download, null)), 'MiB/s')
  const [pings] = await Promise.all([rate(1, ping), rate(32, send)])
  report('a small call beside full uploads', 1000 / pings, 'ms')
  report('peak resident memory, caller', ownPeakBytes() / MIB, 'MiB')
  report('peak resident memory, listener', (await client.call(server, peakBytes, null)) / MIB, 'MiB')
  await client.close()
  child.disconnect()
}

await (process.argv[2] === 'serve' ? serve() : measure())
