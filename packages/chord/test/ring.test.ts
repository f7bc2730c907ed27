import assert from 'node:assert/strict'
import { amend } from '@shoal/carp'
import { randomInt } from '@shoal/core'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { positionsOf, RING_SIZE } from '../src/index.ts'

/** The first groups at and after `key`, worked out from everyone's positions. */
function trueSuccessors(sim, key, count) {
  const groups = [...new Set(sim.running.map(({ group }) => group))]
  const nearest = (name) =>
    Math.min(
      ...positionsOf({ name, positionCount: sim.settings.positions }).map((at) => (at - key + RING_SIZE) % RING_SIZE),
    )
  return groups.sort((a, b) => nearest(a) - nearest(b)).slice(0, count)
}

/** Looks up random keys from random nodes, and gives the mean number of hops. */
async function checkLookups(sim, count = 200) {
  let hops = 0
  for (let i = 0; i < count; i++) {
    const key = randomInt(sim.random, RING_SIZE)
    const { session } = sim.running[randomInt(sim.random, sim.running.length)]
    const found = await sim.run(session.participant.ring.lookup(key))
    const living = found.entries.filter(({ members }) => members.some(({ liveness }) => liveness === 'up'))
    assert.deepEqual(
      living.map(({ group }) => group),
      trueSuccessors(sim, key, sim.settings.successors),
    )
    hops += found.hops
  }
  return hops / count
}

describe('the ring', () => {
  watchForErrors()
  const sparse = { settings: { positions: 1, successors: 3 } }

  it('finds any key in few hops, though no node knows most of the groups', async () => {
    const sim = await World.of(64, 1, sparse)
    await sim.clock.advance(30_000)
    const hops = await checkLookups(sim)
    assert.ok(hops > 1 && hops <= Math.log2(64) / 2 + 1, `${hops} hops`)
    for (const { session } of sim.running) assert.ok(session.participant.ring.table.entries.length <= 16)
  })

  it('is right with several positions to a group', async () => {
    const sim = await World.of(30, 2, { settings: { positions: 3, successors: 3 } })
    await sim.clock.advance(30_000)
    await checkLookups(sim)
  })

  it('closes over groups that die, and opens for them again', async () => {
    const sim = await World.of(24, 1, sparse)
    const victims = trueSuccessors(sim, 0, 5)
    sim.crash(...victims)
    await sim.clock.advance(60_000)
    await checkLookups(sim, 50)
    await sim.run(sim.restart(...victims))
    await sim.clock.advance(60_000)
    await checkLookups(sim, 50)
  })

  it('hears a verdict that only a plain member has, so that the accused can deny it', async () => {
    const sim = await World.of(2, 5)
    const member = sim.running.find(({ group, session }) => group === 'g1' && session.participant.role === 'member')
    const { table } = member.session.participant.ring
    table.absorb([amend(table.get('g2'), table.get('g2').members, { liveness: 'down' })])
    await sim.clock.until(() => sim.livenessOf('g2n1', member.name) === 'up', 60_000)
  })

  it('falls back to another superpeer at a hop whose first one is silent', async () => {
    const sim = await World.of(16, 2, sparse)
    sim.partition((name) => name.endsWith('n1'))
    const key = positionsOf({
      name: trueSuccessors(sim, positionsOf({ name: 'g1', positionCount: 1 })[0], 9).at(-1),
      positionCount: 1,
    })[0]
    const found = await sim.run(sim.session('g1n2').participant.ring.lookup(key))
    assert.deepEqual(
      found.entries.map(({ group }) => group),
      trueSuccessors(sim, key, 3),
    )
  })

  for (const [dead, heir] of [
    [2, 'a first candidate'],
    [4, 'a plain member'],
  ]) {
    it(`has ${heir} take over when the ${dead} best nodes of a group die`, async () => {
      const sim = await World.of(12, 1, sparse)
      for (const merit of [50, 40, 30, 20, 10]) await sim.run(sim.add('big', { merit }))
      await sim.clock.advance(10_000)
      const roles = () => sim.select('big').map(({ session }) => session?.participant.role)
      assert.deepEqual(roles(), ['superpeer', 'superpeer', 'firstCandidate', 'firstCandidate', 'member'])

      sim.crash(
        ...sim
          .select('big')
          .slice(0, dead)
          .map(({ name }) => name),
      )
      await sim.clock.until(() => roles()[dead] === 'superpeer', 10_000)
      await sim.clock.advance(20_000)
      await checkLookups(sim, 100)
    })
  }
})
