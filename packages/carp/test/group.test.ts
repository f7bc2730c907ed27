import assert from 'node:assert/strict'
import { watchForErrors, World } from '../../harness/test/world.ts'

describe('a group', () => {
  watchForErrors()
  const seenByAll = (sim, name, liveness) => () =>
    sim.running.every((node) => sim.livenessOf(name, node.name) === liveness)

  it('calls a dead member down, then out, and takes it back as itself', async () => {
    const sim = await World.of(2, 5, { outAfterMs: 60_000 })
    sim.crash('g1n3')
    await sim.clock.until(seenByAll(sim, 'g1n3', 'down'), 15_000)
    await sim.clock.advance(40_000)
    assert.ok(seenByAll(sim, 'g1n3', 'down')())
    await sim.clock.until(seenByAll(sim, 'g1n3', 'out'), 30_000)
    await sim.run(sim.restart('g1n3'))
    await sim.clock.until(seenByAll(sim, 'g1n3', 'up'), 10_000)
  })

  it('does not call a member down that only one other cannot reach', async () => {
    const sim = await World.of(1, 4)
    sim.network.link = (from, to) => ({ latencyMs: 1, cut: [from, to].sort().join() === 'g1n1,g1n2' })
    for (let second = 0; second < 120; second++) {
      await sim.clock.advance(1000)
      for (const { name } of sim.nodes) assert.notEqual(sim.livenessOf('g1n2', name), 'down')
    }
  })

  it('has a node that is cut off know it, also after a restart', async () => {
    const sim = await World.of(3, 2)
    sim.crash('g1n1')
    sim.partition((name) => name === 'g1n1')
    await sim.run(sim.restart('g1n1'))
    const { participant, store } = sim.session('g1n1')
    await sim.clock.until(() => participant.isCutOff, 60_000)
    await sim.clock.advance(1_200_000)
    assert.equal(sim.livenessOf('g2n1', 'g1n1'), 'down')
    await assert.rejects(sim.run(store.put(sim.block())), { code: 'UNREACHABLE' })
    await assert.rejects(sim.run(store.get(sim.block().ref)), { code: 'UNREACHABLE' })
  })

  it('takes back a node with a new address whose bootstrap nodes are gone', async () => {
    const sim = await World.of(2, 2)
    sim.crash('g2n2')
    Object.assign(sim.select('g2n2')[0], { address: 'elsewhere', bootstrap: ['gone'] })
    await sim.clock.until(seenByAll(sim, 'g2n2', 'down'), 15_000)
    await sim.run(sim.restart('g2n2'))
    await sim.clock.advance(30_000)
    assert.ok(seenByAll(sim, 'g2n2', 'up')())
  })

  it('ends up as one when two nodes found it at the same time', async () => {
    const sim = await World.of(1, 1)
    await sim.run(Promise.all([sim.add('g2'), sim.add('g2'), sim.add('g2')]))
    const sizes = () => sim.select('g2').map(({ session }) => session.participant.membership.roster.members.length)
    await sim.clock.until(() => sizes().join() === '3,3,3', 10_000)
  })
})
