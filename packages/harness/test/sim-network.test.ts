import assert from 'node:assert/strict'
import {
  ClosedError,
  FullError,
  InvalidInputError,
  MAX_MESSAGE_BYTES,
  method,
  seededRandom,
  sleep,
  UnreachableError,
} from '@shoal/core'
import { describe, it } from 'mocha'
import { z } from 'zod'
import { SimClock, SimNetwork, type SimMessage } from '../src/sim/index.ts'

const echo = method({ name: 'echo', lane: 'control', timeoutMs: 1000, request: z.unknown(), response: z.unknown() })
const double = method({ name: 'double', lane: 'control', timeoutMs: 1000, request: z.number(), response: z.number() })
const fetch = method({ name: 'fetch', lane: 'bulk', timeoutMs: 60_000, request: z.number(), response: z.unknown() })

function twoNodes(seed = 0) {
  const clock = new SimClock()
  const network = new SimNetwork({ clock, random: seededRandom(seed) })
  const messages: SimMessage[] = []
  network.link = () => ({ latencyMs: 10 })
  network.onMessage = (message) => messages.push(message)
  const [a, b] = [network.attach('a'), network.attach('b')]
  b.handle(echo, (request) => request)
  b.handle(fetch, (sizeBytes) => new Uint8Array(sizeBytes))
  const timeOf = (call: Promise<unknown>) => call.then(() => Math.round(clock.now()))
  return { clock, network, messages, a, b, timeOf }
}

describe('the simulated network', () => {
  it('answers a call after one latency each way, with a copy', async () => {
    const { clock, a, b, messages } = twoNodes()
    const request = { bytes: Uint8Array.of(1, 2), list: [null, undefined, 'x'] }
    const response = await clock.run(a.call(b.self, echo, request))
    assert.deepEqual(response, request)
    assert.notEqual(response, request)
    assert.equal(clock.now(), 20)
    assert.deepEqual(
      messages.map(({ from, to, kind }) => `${from}>${to} ${kind}`),
      ['a>b request', 'b>a response'],
    )
  })

  it('refuses what a wire would not carry, unless validation is off', async () => {
    const { clock, network, a, b } = twoNodes()
    b.handle(double, () => NaN)
    await assert.rejects(clock.run(a.call(b.self, double, NaN)), /a double request cannot be sent/)
    await assert.rejects(clock.run(a.call(b.self, double, 1)), /a double response cannot be sent/)
    await assert.rejects(clock.run(a.call(b.self, fetch, MAX_MESSAGE_BYTES)), InvalidInputError)
    const map = new Map()
    await assert.rejects(clock.run(a.call(b.self, echo, map)), /plain data/)
    network.validate = false
    assert.equal(await clock.run(a.call(b.self, echo, map)), map)
  })

  it("passes on a handler's error, and calls a peer with no handler unreachable", async () => {
    const { clock, a, b } = twoNodes()
    await assert.rejects(clock.run(a.call(b.self, double, 1)), UnreachableError)
    b.handle(double, () => Promise.reject(new FullError('no room')))
    await assert.rejects(clock.run(a.call(b.self, double, 1)), new FullError('no room'))
  })

  it('sends no message for a call to oneself', async () => {
    const { clock, b, messages } = twoNodes()
    assert.equal(await clock.run(b.call(b.self, echo, 1)), 1)
    assert.deepEqual([clock.now(), messages], [0, []])
  })

  it('runs the handler across a one-way cut, and leaves the caller to its deadline', async () => {
    const { clock, network, a, b } = twoNodes()
    const callers: string[] = []
    b.handle(echo, (_, from) => callers.push(from))
    network.link = (from) => ({ latencyMs: 10, cut: from === 'b' })
    await assert.rejects(clock.run(a.call(b.self, echo, 1, { timeoutMs: 300 })), UnreachableError)
    assert.deepEqual([clock.now(), callers], [300, ['a']])
  })

  it('fails calls to a killed node after one latency, and its own at once', async () => {
    const { clock, a, b } = twoNodes()
    for (const node of [a, b]) node.handle(double, (n) => sleep(clock, 500).then(() => 2 * n))
    const [toKilled, fromKilled] = [a.call(b.self, double, 1), b.call(a.self, double, 1)]
    await clock.advance(100)
    await Promise.all([assert.rejects(fromKilled, ClosedError), b.close()])
    await assert.rejects(clock.run(toKilled), UnreachableError)
    await assert.rejects(clock.run(a.call(b.self, double, 1)), UnreachableError)
    assert.equal(clock.now(), 120)
  })

  it('finds a restarted node only at its new address, and never takes another for it', async () => {
    const { clock, network, a, b } = twoNodes()
    await b.close()
    network.attach('b', { address: 'elsewhere' }).handle(echo, () => 'b')
    network.attach('c', { address: 'b' }).handle(echo, () => 'c')
    await assert.rejects(clock.run(a.call(b.self, echo, 1)), UnreachableError)
    await assert.rejects(clock.run(a.identify('nowhere')), UnreachableError)
    const moved = await clock.run(a.identify('elsewhere'))
    assert.equal(await clock.run(network.attach('client', { client: true }).call(moved, echo, 1)), 'b')
  })

  it('queues bulk messages on the upload rate, and lets control messages pass', async () => {
    const { clock, a, b, timeOf } = twoNodes()
    b.uploadBytesPerSecond = 1e6
    const calls = [a.call(b.self, fetch, 1e5), a.call(b.self, fetch, 1e5), a.call(b.self, echo, 1)]
    assert.deepEqual(await clock.run(Promise.all(calls.map(timeOf))), [120, 220, 20])
  })

  it('stalls an upload midway while its rate is zero', async () => {
    const { clock, a, b, timeOf } = twoNodes()
    b.uploadBytesPerSecond = 1e6
    clock.after(50, () => (b.uploadBytesPerSecond = 0))
    clock.after(1050, () => (b.uploadBytesPerSecond = 1e6))
    assert.equal(await clock.run(timeOf(a.call(b.self, fetch, 1e5))), 1120)
  })

  it('stops waiting when the signal fires', async () => {
    const { clock, a, b } = twoNodes()
    const abort = new AbortController()
    clock.after(5, () => abort.abort(new Error('enough')))
    await assert.rejects(clock.run(a.call(b.self, echo, 1, { signal: abort.signal })), /enough/)
  })

  it('loses and delays the same messages for the same seed', async () => {
    const run = (seed: number) => {
      const { clock, network, a, b, timeOf } = twoNodes(seed)
      network.link = () => ({ latencyMs: 10, jitterMs: 50, lossRate: 0.2 })
      return clock.run(Promise.all(Array.from({ length: 99 }, () => timeOf(a.call(b.self, echo, 1)).catch(() => -1))))
    }
    assert.ok((await run(1)).includes(-1))
    assert.deepEqual(await run(1), await run(1))
    assert.notDeepEqual(await run(1), await run(2))
  })
})
