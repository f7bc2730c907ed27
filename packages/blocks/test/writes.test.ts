import assert from 'node:assert/strict'
import { place } from '@shoal/overlay'
import { describeBlockStore } from '../../core/test/block-store-suite.ts'
import { groupOf, watchForErrors, World } from '../../harness/test/world.ts'

for (const [name, groups] of [
  ['one node', 1],
  ['a cluster', 3],
]) {
  describeBlockStore(name, async () => {
    const sim = await World.of(groups, groups)
    const { store } = groups === 1 ? sim.session('g1n1') : await sim.run(sim.connect())
    return { store, run: (promise) => sim.run(promise) }
  })
}

describe('a write', () => {
  watchForErrors()

  it('ends on the nodes that the ranking names, one in each of three groups', async () => {
    const sim = await World.of(5, 3)
    const client = await sim.run(sim.connect())
    for (const block of await sim.fill(client, 100)) {
      const { slot } = block.ref
      const named = place(await client.overlay.route(slot), slot, sim.settings.replication).map(({ name }) => name)
      assert.deepEqual(sim.holdersOf(block), named.sort())
      assert.equal(new Set(named.map(groupOf)).size, 3)
    }
  })

  it('is on disk in two groups by the time that it is acknowledged', async () => {
    for (let seed = 0; seed < 10; seed++) {
      const sim = await World.of(3, 2, { seed, settings: { replication: { groups: 2, perGroup: 2 } } })
      sim.network.link = () => ({ latencyMs: 1, jitterMs: 100 })
      const client = await sim.run(sim.connect())
      const block = sim.block()
      await sim.run(client.store.put(block).then(() => sim.crash('g1', 'g2', 'g3')))
      await sim.run(client.close({ abruptly: true }).then(() => sim.restart('g1', 'g2', 'g3')))
      const holders = sim.holdersOf(block)
      assert.ok(holders.length >= 3 && new Set(holders.map(groupOf)).size === 2, holders.join())
    }
  })

  const cases = [
    { groups: 3, nodes: 2, dead: ['g1'], outcome: 3 },
    { groups: 3, nodes: 1, dead: ['g1'], outcome: 2 },
    {
      groups: 3,
      nodes: 2,
      dead: ['g1', 'g2'],
      outcome: /2 copies in 2 groups are needed, but only group g3 can be reached/,
    },
    { groups: 2, nodes: 2, dead: ['g1'], outcome: 2 },
    { groups: 2, nodes: 1, dead: ['g1'], outcome: /2 copies are needed, but only g2n1 can be reached/ },
    { groups: 1, nodes: 3, dead: ['g1n1'], outcome: 2 },
    { groups: 1, nodes: 3, dead: ['g1n1', 'g1n2'], outcome: /2 copies are needed, but only g1n3 can be reached/ },
  ]
  for (const { groups, nodes, dead, outcome } of cases) {
    const verdict = typeof outcome === 'number' ? `gets ${outcome} copies` : 'is refused, and leaves nothing'
    it(`${verdict} on ${groups} × ${nodes} nodes with ${dead.join(' and ')} dead, at once and when they are out`, async () => {
      const sim = await World.of(groups, nodes, { outAfterMs: 30_000 })
      const client = await sim.run(sim.connect())
      sim.crash(...dead)
      for (const waitMs of [0, 60_000]) {
        await sim.clock.advance(waitMs)
        const block = sim.block()
        const write = sim.run(client.store.put(block).then(() => client.store.drain(60_000)))
        await (typeof outcome === 'number' ? write : assert.rejects(write, { code: 'UNREACHABLE', message: outcome }))
        assert.equal(sim.holdersOf(block).length, typeof outcome === 'number' ? outcome : 0)
      }
    })
  }

  it('does not settle for one of two groups just because the writer cannot reach the other', async () => {
    const sim = await World.of(2, 2)
    const client = await sim.run(sim.connect())
    sim.network.link = (from, to) => ({ latencyMs: 1, cut: from === 'client1' && groupOf(to) === 'g2' })
    await assert.rejects(sim.run(client.store.put(sim.block())), { code: 'UNREACHABLE' })
  })

  it('is not held up by a holder that has stalled', async () => {
    const sim = await World.of(1, 3)
    const client = await sim.run(sim.connect())
    sim.partition((name) => name === 'g1n2')
    assert.deepEqual(await sim.clock.run(client.store.put(sim.block()), 1500), { added: true })
  })

  it('does not settle for one of two groups just because they cannot reach each other', async () => {
    const sim = await World.of(2, 3)
    sim.network.link = (from, to) => ({ latencyMs: 1, cut: /^g1.* g2|^g2.* g1/.test(`${from} ${to}`) })
    await sim.clock.advance(30_000)
    const client = await sim.run(sim.connect({ bootstrap: ['g1n1'] }))
    for (const block of await sim.fill(client, 10)) assert.equal(new Set(sim.holdersOf(block).map(groupOf)).size, 2)
  })

  it('finds a stand-in for a stalled holder that it needs', async () => {
    const sim = await World.of(2, 2)
    const client = await sim.run(sim.connect())
    sim.partition((name) => name === 'g2n1')
    const writes = Array.from({ length: 20 }, () => client.store.put(sim.block()))
    assert.equal((await sim.clock.run(Promise.all(writes), 2500)).length, 20)
  })

  it('is refused within one deadline, however many nodes are silent', async () => {
    const sim = await World.of(3, 10)
    sim.partition((name) => groupOf(name) === 'g1')
    await sim.clock.advance(60_000)
    await assert.rejects(sim.clock.run(sim.session('g1n1').store.put(sim.block()), 15_000), { code: 'UNREACHABLE' })
  })

  it('sends nothing that is already there', async () => {
    const sim = await World.of(3, 2)
    const client = await sim.run(sim.connect())
    const [block] = await sim.fill(client, 1, 100_000)
    const messages = sim.record()
    await sim.run(client.store.put(block).then(() => client.store.drain(10_000)))
    assert.deepEqual(
      messages.filter(({ method }) => method === 'blocks.store'),
      [],
    )
  })

  it('takes one round trip between sites for a new block, and knows whether it was new', async () => {
    const sim = await World.of(3, 1)
    const { store } = sim.session('g1n1')
    await sim.fill(sim.session('g1n1'), 1)
    sim.network.link = (from, to) => ({ latencyMs: from === to ? 0 : 50 })
    const block = sim.block()
    assert.deepEqual(await sim.clock.run(store.put(block), 120), { added: true })
    await sim.run(store.drain(10_000).then(() => sim.session('g1n1').blockLog.drop(block.ref)))
    assert.deepEqual(await sim.clock.run(store.put(block), 120), { added: false })
  })

  it('does not count a copy that it sent unasked until the holder has judged its route', async () => {
    const sim = await World.of(2, 1, { settings: { replication: { groups: 2, perGroup: 2 } } })
    const { store, overlay } = sim.session('g1n1')
    const block = sim.block()
    // The writer has yet to hear of two new nodes, with which the rule asks for three copies and not two.
    const stale = await sim.run(overlay.route(block.ref.slot))
    await sim.run(sim.add('g2').then(() => sim.add('g2')))
    await sim.clock.advance(10_000)
    const catchUp = overlay.refresh.bind(overlay)
    overlay.ownRoute = () => stale
    overlay.refresh = (...args) => catchUp(...args).finally(() => delete overlay.ownRoute)
    sim.network.link = (from, to) => ({ latencyMs: from === to ? 0 : 50 })
    const holders = await sim.run(store.put(block).then(() => sim.holdersOf(block)))
    assert.ok(holders.length >= 3, `acknowledged with copies on ${holders.join()}`)
  })

  it('stops sending blocks unasked to a holder that is full', async () => {
    const sim = await World.of(2, 1)
    await sim.run(sim.add('g3', { quotaBytes: 1000 }))
    await sim.clock.advance(10_000)
    sim.network.link = (from, to) => ({ latencyMs: from === to ? 0 : 50 })
    await sim.fill(sim.session('g1n1'), 1, 10_000)
    const messages = sim.record()
    await sim.fill(sim.session('g1n1'), 5, 10_000)
    assert.equal(messages.filter(({ method, to }) => method === 'blocks.store' && to === 'g3n1').length, 0)
  })

  it('is not held up by a silent holder that was sent the block unasked', async () => {
    const sim = await World.of(3, 1)
    const { store } = sim.session('g1n1')
    sim.network.link = (from, to) => ({ latencyMs: from === to ? 0 : 50, cut: to === 'g3n1' })
    const block = sim.block()
    await sim.clock.run(store.put(block), 120)
    assert.deepEqual(sim.holdersOf(block), ['g1n1', 'g2n1'])
    await sim.run(store.drain(60_000))
  })

  it('crosses to each group once', async () => {
    const sim = await World.of(3, 3, { settings: { replication: { groups: 3, perGroup: 2 } } })
    const messages = sim.record()
    const blocks = await sim.fill(sim.session('g1n1'), 20, 1000)
    const crossings = messages.filter(
      ({ method, from, to }) => method === 'blocks.store' && groupOf(from) !== groupOf(to),
    )
    assert.equal(crossings.flatMap(({ body }) => body).filter(({ bytes }) => bytes).length, 2 * blocks.length)
    for (const block of blocks) assert.equal(sim.holdersOf(block).length, 6)
  })

  it('is refused by a holder if the bytes are not those of the ref', async () => {
    const sim = await World.of(3, 1)
    const forged = { ref: sim.block().ref, bytes: sim.block().bytes }
    await assert.rejects(sim.run(sim.session('g1n1').store.put(forged)), { code: 'CORRUPT' })
    assert.deepEqual(sim.holdersOf(forged), [])
  })
})
