import assert from 'node:assert/strict'
import { MAX_MESSAGE_BYTES } from '@shoal/core'
import { SimClock } from '../../harness/src/sim/index.ts'
import { LINGER_MS, WINDOW_CALLS } from '../src/limits.ts'
import { Loopback, until } from './support/loopback.ts'
import { hold, never, say, times } from './support/methods.ts'
import { admittedRawCaller, framed, hello, rawNode, type RawLane } from './support/raw-peer.ts'

type Fault = [what: string, send: (lane: RawLane) => unknown, reason: RegExp]

const badFrames: Fault[] = [
  ['is oversized', (lane) => lane.sendBytes(framed(new Uint8Array(), MAX_MESSAGE_BYTES + 1)), /over the limit/],
  ['is not CBOR', (lane) => lane.sendBytes(framed(Uint8Array.of(0xff))), /not plain data/],
  ['has no envelope', (lane) => lane.send('hello'), /does not fit its schema/],
]

describe('a request ends its own connection, and no other, if it', () => {
  const loopback = Loopback.perTest()
  const flood = (lane: RawLane): unknown =>
    times(WINDOW_CALLS.bulk + 1, (id) => lane.send([id + 1, 'hold', null, null]))
  const faults: Fault[] = [
    ...badFrames,
    ["breaks its method's schema", (lane) => lane.send([1, 'say', null, 42]), /the request of say does not fit/],
    ['overruns the window', flood, /window/],
  ]

  for (const [what, send, reason] of faults) {
    it(what, async () => {
      const clock = new SimClock()
      const [node, bystander] = [await loopback.node({ clock }), await loopback.client()]
      node.handle(hold, never)
      const proxy = await loopback.proxy(node.self)
      await bystander.call(proxy.peer, say, 'before')

      const caller = await admittedRawCaller(loopback, node.self)
      send(caller.bulk)
      assert.match(JSON.stringify(await caller.control.next()), reason)
      assert.match(node.warnings.join(), reason)
      await clock.advance(LINGER_MS)
      await until(() => !caller.wire.open)

      assert.equal(await bystander.call(proxy.peer, say, 'after'), 'after')
      assert.equal(proxy.connections, 1)
    })
  }

  it('is in another protocol altogether', async () => {
    const [node, bystander] = [await loopback.node({ clock: new SimClock() }), await loopback.client()]
    const socket = loopback.socket(node.self).resume()
    socket.write(`GET / HTTP/1.1\r\nHost: localhost\r\nUser-Agent: ${'x'.repeat(100)}\r\n\r\n`)
    await until(() => socket.destroyed)
    assert.equal(await bystander.call(node.self, say, 'x'), 'x')
  })
})

describe('a reply fails its call and ends the connection if it', () => {
  const loopback = Loopback.perTest()
  const faults: Fault[] = [
    ...badFrames,
    ["breaks its method's schema", (lane) => lane.send([1, null, 42]), /the response of say does not fit/],
    ['answers no call', (lane) => lane.send([99, null, 'x']), /answers no call/],
  ]

  for (const [what, send, reason] of faults) {
    it(what, async () => {
      const node = await rawNode(loopback, (message, lane, ends) =>
        Array.isArray(message) ? send(lane) : lane.send(hello('listener', ends)),
      )
      const [client, proxy] = [await loopback.client(), await loopback.proxy(node)]
      await assert.rejects(client.call(proxy.peer, say, 'x'), { name: 'UnreachableError', message: reason })
      await until(() => proxy.open === 0)
    })
  }
})
