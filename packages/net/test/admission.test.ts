import assert from 'node:assert/strict'
import { RefusedError } from '@shoal/core'
import { SimClock } from '../../harness/src/sim/index.ts'
import { WIRE_VERSION } from '../src/admission.ts'
import { ADMISSION_TIMEOUT_MS, LINGER_MS, MAX_STRANGER_BYTES, MAX_STRANGERS, WARNING_PERIOD_MS } from '../src/limits.ts'
import { addressOfPeer, Loopback, until } from './support/loopback.ts'
import { hold, say, times } from './support/methods.ts'
import { framed, hello, rawCaller, rawNode } from './support/raw-peer.ts'

describe('admission', () => {
  const loopback = Loopback.perTest()
  const holdCall = [1, 'hold', null, null]

  it('tells a peer with another secret why it is refused, and logs that once a period', async () => {
    const clock = new SimClock()
    const node = await loopback.node({ clock })
    const client = await loopback.client({ secret: 'another' })
    const refusal = { name: 'RefusedError', message: /^127\.0\.0\.1:\d+ refused us: the cluster secrets differ\. Copy/ }
    await assert.rejects(client.call(node.self, say, 'x'), refusal)
    await assert.rejects(client.identify(addressOfPeer(node.self)), refusal)
    assert.match(node.warnings.join('\n'), /^refused a caller at 127\.0\.0\.1: the cluster secrets differ[^\n]*$/)
    await clock.advance(WARNING_PERIOD_MS)
    await assert.rejects(client.call(node.self, say, 'x'), refusal)
    assert.equal(node.warnings.length, 2)
  })

  it('gives nothing to a peer that calls after a wrong proof, and then drops it', async () => {
    const clock = new SimClock()
    const node = await loopback.node({ clock, cluster: () => 'one' })
    let served = 0
    node.handle(hold, () => (served++, null))
    const { control, ends, wire } = await rawCaller(loopback, node.self)
    control.send({ ...hello('dialler', ends), proof: new Uint8Array(32) })
    control.send(hello('dialler', ends))
    control.send(holdCall)
    assert.equal(await control.next(), null)
    await clock.advance(LINGER_MS)
    await until(() => !wire.open)
    assert.deepEqual([served, control.received], [0, []])
  })

  for (const lane of ['control', 'bulk'] as const) {
    it(`drops a peer that calls on the ${lane} lane before its hello`, async () => {
      const node = await loopback.node({ clock: new SimClock() })
      let served = 0
      node.handle(hold, () => (served++, null))
      const caller = await rawCaller(loopback, node.self)
      caller[lane].send(holdCall)
      await until(() => !caller.wire.open)
      assert.deepEqual([served, caller[lane].received], [0, []])
    })
  }

  it("does not accept another peer's proof", async () => {
    const node = await loopback.node()
    const { control, ends } = await rawCaller(loopback, node.self)
    control.send(hello('dialler', { ...ends, dialler: 'someone else' }))
    assert.equal(await control.next(), null)
  })

  it('does not accept its own proof sent back', async () => {
    const received: unknown[] = []
    const echoing = await rawNode(loopback, (message, lane) => (received.push(message), lane.send(message)))
    const client = await loopback.client()
    await assert.rejects(client.call(echoing, say, 'x'), { name: 'RefusedError', message: /secrets differ/ })
    assert.deepEqual([received.length, client.warnings.length], [1, 1])
  })

  it('keeps clusters apart, and admits a peer that has none yet', async () => {
    const node = await loopback.node({ cluster: () => 'one' })
    const [joiner, foreigner] = [await loopback.client(), await loopback.client({ cluster: () => 'two' })]
    assert.equal(await joiner.call(node.self, say, 'x'), 'x')
    const message = /the node is in cluster one and the caller in cluster two\. Check/
    await assert.rejects(foreigner.identify(addressOfPeer(node.self)), { name: 'RefusedError', message })
    assert.match(node.warnings.join(), message)
  })

  it('keeps a link when both ends come to one cluster, and ends it when they differ', async () => {
    const clusters: { node?: string; client?: string } = {}
    const node = await loopback.node({ cluster: () => clusters.node })
    const client = await loopback.client({ cluster: () => clusters.client })
    const proxy = await loopback.proxy(node.self)
    await client.call(proxy.peer, say, 'x')
    clusters.node = clusters.client = 'one'
    await client.call(proxy.peer, say, 'x')
    clusters.client = 'two'
    await assert.rejects(client.call(proxy.peer, say, 'x'), RefusedError)
    await until(() => proxy.open === 0)
    assert.equal(proxy.connections, 1)
  })

  it('says which end to upgrade when the wire versions differ', async () => {
    const future = { version: WIRE_VERSION + 1, novelty: true }
    const newer = await rawNode(loopback, (_hello, lane, ends) => lane.send({ ...hello('listener', ends), ...future }))
    const node = await loopback.node()
    await assert.rejects(node.call(newer, say, 'x'), { name: 'RefusedError', message: /Upgrade Shoal on the caller/ })

    const { control, ends } = await rawCaller(loopback, node.self)
    control.send({ ...hello('dialler', ends), ...future })
    assert.equal(((await control.next()) as { version: number }).version, WIRE_VERSION)
    assert.match(node.warnings.join(), /Upgrade Shoal on the node/)
  })

  it('drops a stranger that takes too long, and keeps a member', async () => {
    const clock = new SimClock()
    const [node, client] = [await loopback.node({ clock }), await loopback.client()]
    const proxy = await loopback.proxy(node.self)
    await client.call(proxy.peer, say, 'x')
    const { wire } = await rawCaller(loopback, node.self)
    await clock.advance(ADMISSION_TIMEOUT_MS)
    await until(() => !wire.open)
    await client.call(proxy.peer, say, 'x')
    assert.equal(proxy.connections, 1)
  })

  it('drops a stranger that announces a large hello', async () => {
    const node = await loopback.node({ clock: new SimClock() })
    const { control, wire } = await rawCaller(loopback, node.self)
    control.sendBytes(framed(new Uint8Array(), 2000))
    await until(() => !wire.open)
  })

  it('drops a stranger that sends too many bytes', async () => {
    const node = await loopback.node({ clock: new SimClock() })
    const { control, ends, wire } = await rawCaller(loopback, node.self)
    control.send(hello('listener', ends))
    await control.next()
    control.sendBytes(new Uint8Array(MAX_STRANGER_BYTES))
    await until(() => !wire.open)
  })

  it('bounds the idle strangers, and lets a member in past them', async () => {
    const node = await loopback.node({ clock: new SimClock() })
    const sockets = times(MAX_STRANGERS + 10, () => loopback.socket(node.self).resume())
    await until(() => sockets.filter((socket) => socket.destroyed).length === 10)
    assert.equal(await (await loopback.client()).call(node.self, say, 'x'), 'x')
  })

  it('admits many members from one host at once', async () => {
    const node = await loopback.node()
    const clients = await Promise.all(times(16, () => loopback.client()))
    await Promise.all(clients.map((client) => client.call(node.self, say, 'x')))
  })
})
