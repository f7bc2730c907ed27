import assert from 'node:assert/strict'
import { rank } from '@shoal/carp'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { place } from '../src/index.ts'

describe('placement', () => {
  const group = (name, size, fields = {}) => ({
    group: name,
    members: Array.from({ length: size }, (_, i) => ({
      id: `${name}${i}`,
      capacityBytes: 1,
      liveness: 'up',
      retired: false,
      ...fields,
    })),
  })
  const placed = (groups, policy, usable) => place({ groups }, 7, policy, usable).map(({ id }) => id)
  const ranked = (roster) => rank(roster.members, 7).map(({ id }) => id)
  const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((name) => group(name, 3))
  const three = { groups: 3, perGroup: 1 }

  it('takes the best of each of the first groups', () => {
    assert.deepEqual(
      placed([a, b, c, d], three),
      [a, b, c].map((roster) => ranked(roster)[0]),
    )
    assert.deepEqual(
      placed([a, b, c], { groups: 2, perGroup: 2 }).sort(),
      [a, b].flatMap((r) => ranked(r).slice(0, 2)).sort(),
    )
  })

  it('gives the copies of missing groups to other nodes, one to a node', () => {
    assert.deepEqual(placed([a, b], three), [ranked(a)[0], ranked(b)[0], ranked(a)[1]])
    assert.deepEqual(placed([a], three), ranked(a))
    assert.equal(placed([group('a', 1), group('b', 1)], three).length, 2)
  })

  it('keeps a group that is down, and passes over one that is out or retired', () => {
    const first = (fields) => placed([group('a', 2, fields), b, c, d], three)[0][0]
    assert.deepEqual([{ liveness: 'down' }, { liveness: 'out' }, { retired: true }].map(first), ['a', 'b', 'b'])
  })

  it('has the next in rank stand in', () => {
    assert.deepEqual(
      placed([a, b, c, d], three, ({ id }) => id !== ranked(b)[0]),
      [ranked(a)[0], ranked(b)[1], ranked(c)[0]],
    )
  })
})

describe('the mapping table', () => {
  watchForErrors()
  const sparse = { settings: { positions: 2, successors: 3 } }

  for (const { groups, options } of [
    { groups: 3, options: {} },
    { groups: 20, options: sparse },
  ]) {
    it(`takes a warm read on a ${groups}-group ring to the holder with no routing message`, async () => {
      const sim = await World.of(groups, 2, options)
      await sim.clock.advance(30_000)
      const client = await sim.run(sim.connect())
      const blocks = await sim.fill(client, 50)
      const messages = sim.record()
      for (const block of blocks) await sim.assertReadable(client, [block])
      const sent = messages.filter(({ from }) => from === 'client1').map(({ method }) => method)
      assert.deepEqual(
        sent,
        blocks.map(() => 'blocks.fetch'),
      )
    })
  }

  it('is corrected by the node that gets a request by a stale entry', async () => {
    const sim = await World.of(1, 1)
    const client = await sim.run(sim.connect())
    await sim.fill(client, 1)
    await sim.run(sim.add('g2').then(() => sim.add('g3')))
    await sim.clock.advance(1000)
    const [block] = await sim.fill(client, 1)
    assert.deepEqual(sim.holdersOf(block), ['g1n1', 'g2n1', 'g3n1'])
  })

  it('learns that a node is down though only we had heard of its last restart', async () => {
    const sim = await World.of(2, 2)
    const client = await sim.run(sim.connect({ bootstrap: ['g2n1'] }))
    sim.crash('g1n1')
    sim.partition((name) => name === 'g1n1' || name === 'client1')
    await sim.run(sim.restart('g1n1'))
    await sim.run(client.overlay.refresh(0, { id: 'g1n1', addresses: ['g1n1'] }))
    sim.crash('g1n1')
    sim.heal()
    for (let look = 0; look < 3; look++) await sim.run(client.overlay.survey().then(() => sim.clock.advance(10_000)))
    const [{ members }] = await sim.run(client.overlay.survey())
    assert.deepEqual(
      members.map(({ liveness }) => liveness),
      ['down', 'up'],
    )
  })

  it('lets a client outlive its bootstrap node', async () => {
    const sim = await World.of(3, 2)
    const client = await sim.run(sim.connect({ bootstrap: ['g1n1'] }))
    sim.crash('g1')
    await sim.assertReadable(client, await sim.fill(client, 10))
    await assert.rejects(sim.run(sim.connect({ bootstrap: ['g1n1'] })), { code: 'UNREACHABLE' })
  })

  it('is not needed to survey a ring that no node knows whole', async () => {
    const sim = await World.of(20, 1, sparse)
    const client = await sim.run(sim.connect())
    assert.equal((await sim.run(client.overlay.survey())).length, 20)
  })
})
