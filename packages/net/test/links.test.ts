import assert from 'node:assert/strict'
import { deferred, UnreachableError, type Transport } from '@shoal/core'
import { SimClock } from '../../harness/src/sim/index.ts'
import { formatAddress } from '../src/index.ts'
import { DIAL_STAGGER_MS, DIAL_TIMEOUT_MS, IDLE_LINK_MS, LINK_CHECK_MS, SILENT_LINK_MS } from '../src/limits.ts'
import { addressOfPeer, Loopback, until, type Proxy } from './support/loopback.ts'
import { hold, say, times } from './support/methods.ts'

describe('a link', () => {
  const loopback = Loopback.perTest()
  let clock: SimClock
  let node: Transport
  let client: Transport
  let proxy: Proxy

  beforeEach(async () => {
    clock = new SimClock()
    node = await loopback.node()
    client = await loopback.client({ clock })
    proxy = await loopback.proxy(node.self)
  })

  it('is dialled once for many calls', async () => {
    await Promise.all(times(20, () => client.call(proxy.peer, say, 'x')))
    assert.equal(proxy.connections, 1)
  })

  it('uses the connection that identified its peer', async () => {
    await client.call(await client.identify(formatAddress(addressOfPeer(proxy.peer))), say, 'x')
    assert.equal(proxy.connections, 1)
  })

  it('fails with no wait when the connection is refused', async () => {
    await node.close()
    const message = `${formatAddress(addressOfPeer(node.self))} refused the connection`
    await assert.rejects(client.call(node.self, say, 'x'), { name: 'UnreachableError', message })
  })

  it('gives up on an address that says nothing, and frees its socket', async () => {
    const [dialled, closed] = [deferred(), deferred()]
    const mute = await loopback.server(
      (socket) => (socket.resume().on('close', () => closed.resolve()), dialled.resolve()),
    )
    const failed = assert.rejects(client.identify(mute), { name: 'UnreachableError', message: /\d did not answer$/ })
    await dialled.promise
    await clock.advance(DIAL_TIMEOUT_MS)
    await Promise.all([failed, closed.promise])
  })

  it('says so when something else listens at the address', async () => {
    const web = await loopback.server((socket) => socket.resume().end('HTTP/1.1 400 Bad Request\r\n\r\n'))
    await assert.rejects(client.identify(web), { name: 'UnreachableError', message: /not a Shoal node/ })
  })

  it('passes over addresses that are silent, wrong or of another node', async () => {
    const other = await loopback.node()
    const addresses = [await loopback.server(), 'nonsense', addressOfPeer(other.self), addressOfPeer(node.self)]
    const call = client.call({ id: node.self.id, addresses }, say, 'x')
    await clock.advance(DIAL_STAGGER_MS)
    assert.equal(await call, 'x')
  })

  it('is dropped when it stays silent through several deadlines, and the next call dials again', async () => {
    await client.call(proxy.peer, say, 'x')
    proxy.stall()
    for (let elapsedMs = 0; elapsedMs <= SILENT_LINK_MS; elapsedMs += LINK_CHECK_MS) {
      const failed = assert.rejects(client.call(proxy.peer, say, 'x', { timeoutMs: 500 }), UnreachableError)
      await Promise.all([failed, clock.advance(LINK_CHECK_MS)])
    }
    assert.equal(await client.call(proxy.peer, say, 'x'), 'x')
    assert.equal(proxy.connections, 2)
  })

  it('outlasts a peer that pauses for four seconds', async () => {
    await client.call(proxy.peer, say, 'x')
    const resume = proxy.stall()
    const call = client.call(proxy.peer, say, 'x')
    await clock.advance(4000)
    resume()
    assert.equal(await call, 'x')
  })

  it('outlasts a slow handler, since the peer answers pings', async () => {
    const answer = deferred<null>()
    node.handle(hold, () => answer.promise)
    await client.call(proxy.peer, say, 'x')
    const call = client.call(proxy.peer, hold, null)
    for (let elapsedMs = 0; elapsedMs < 3 * SILENT_LINK_MS; elapsedMs += LINK_CHECK_MS) {
      await clock.advance(LINK_CHECK_MS)
      // A round trip on another link, which gives the ping the turns of the event loop that it needs.
      await client.call(node.self, say, 'x')
    }
    answer.resolve(null)
    await call
  })

  it('is closed when idle, and dialled again when needed', async () => {
    await client.call(proxy.peer, say, 'x')
    await clock.advance(IDLE_LINK_MS)
    await until(() => proxy.open === 0)
    assert.equal(await client.call(proxy.peer, say, 'x'), 'x')
  })
})
