import assert from 'node:assert/strict'
import { deferred, UnreachableError, type Transport } from '@shoal/core'
import { SimClock } from '../../harness/src/sim/index.ts'
import { MAX_QUEUED_BYTES, MAX_QUEUED_CALLS, WINDOW_CALLS, YAMUX_WINDOW_BYTES } from '../src/limits.ts'
import { Loopback, until } from './support/loopback.ts'
import { download, hold, MIB, mirror, say, times, upload } from './support/methods.ts'

describe('back-pressure', () => {
  const loopback = Loopback.perTest()
  const block = new Uint8Array(4 * MIB)
  const byte = new Uint8Array(1)
  let clock: SimClock
  let node: Transport
  let client: Transport
  let started: number
  let release: () => void

  /** The control lane works on while the bulk lane is stuck, and anything sent before has arrived. */
  const roundTrip = (): Promise<string> => client.call(node.self, say, 'x')

  beforeEach(async () => {
    clock = new SimClock()
    node = await loopback.node()
    client = await loopback.client({ clock })
    const released = deferred()
    started = 0
    release = released.resolve
    node.handle(upload, () => (started++, released.promise.then(() => 0)))
    await roundTrip()
  })

  it('bounds the handlers in progress, link by link', async () => {
    const calls = times(100, () => client.call(node.self, upload, byte))
    await roundTrip()
    assert.equal(started, WINDOW_CALLS.bulk)
    calls.push((await loopback.client()).call(node.self, upload, byte))
    await until(() => started === WINDOW_CALLS.bulk + 1)
    release()
    await Promise.all(calls)
  })

  it('bounds the bytes that slow handlers hold, and never sends a call that expired in the queue', async () => {
    const calls = times(6, () => client.call(node.self, upload, block))
    await until(() => started === 3)
    await Promise.all([...calls.map((call) => assert.rejects(call, UnreachableError)), expireAll()])
    release()
    await client.call(node.self, upload, byte)
    assert.equal(started, 3 + 1)
  })

  it('fails a call at once when too many bytes are queued, and has room again once they expire', async () => {
    const calls = Promise.allSettled(
      times(3 + MAX_QUEUED_BYTES / block.length - 1, () => client.call(node.self, upload, block)),
    )
    await assert.rejects(client.call(node.self, upload, block), { name: 'UnreachableError', message: /not keeping up/ })
    await expireAll()
    await calls
    const next = client.call(node.self, upload, block)
    release()
    await next
  })

  it('fails a call at once when too many calls are queued', async () => {
    const calls = Promise.all(times(WINDOW_CALLS.bulk + MAX_QUEUED_CALLS, () => client.call(node.self, upload, byte)))
    await assert.rejects(client.call(node.self, upload, byte), /not keeping up/)
    await Promise.all([assert.rejects(calls), client.close()])
  })

  it('makes no more responses for a caller that does not read, and carries on when it does', async () => {
    let made = 0
    let allArrived = false
    node.handle(download, () => (made++, block))
    node.handle(hold, () => ((allArrived = true), null))
    const proxy = await loopback.proxy(node.self)
    await client.call(proxy.peer, say, 'x')
    const resume = proxy.stall()
    const calls = Promise.all([
      ...times(12, () => client.call(proxy.peer, download, 0)),
      client.call(proxy.peer, hold, null),
    ])
    await until(() => allArrived)
    await roundTrip()
    assert.ok(made <= 4, `${made} responses were made`)
    resume()
    await calls
    assert.equal(made, 12)
  })

  it('renews the window of a stream, both ways, whatever the size of its messages', async () => {
    node.handle(mirror, (bytes) => bytes)
    for (const sizeBytes of [100_000, 4 * MIB]) {
      const bytes = block.subarray(0, sizeBytes)
      for (let sentBytes = 0; sentBytes <= 2 * YAMUX_WINDOW_BYTES; sentBytes += sizeBytes)
        assert.equal(((await client.call(node.self, mirror, bytes)) as Uint8Array).length, sizeBytes)
    }
  })

  it('lets a control call overtake queued bulk data', async () => {
    release()
    const calls = times(6, () => client.call(node.self, upload, block))
    await roundTrip()
    assert.ok(started < 3, `${started} uploads came first`)
    await Promise.all(calls)
  })

  /** Moves the caller's time past its deadlines, keeping the link alive. */
  async function expireAll(): Promise<void> {
    for (let elapsedMs = 0; elapsedMs < upload.timeoutMs; elapsedMs += 3000) {
      await clock.advance(3000)
      await roundTrip()
    }
  }
})
