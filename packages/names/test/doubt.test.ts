import assert from 'node:assert/strict'
import { sleep, UnreachableError } from '@shoal/core'
import { backendOf, shoalOn } from '@shoal/node'
import { watchForErrors, World } from '../../harness/test/world.ts'

async function withSpace(groups = 3) {
  const sim = await World.of(groups, 1, { entriesKept: 8 })
  const session = await sim.run(sim.connect())
  const shoal = shoalOn(backendOf(session))
  const ref = await sim.run(shoal.blocks.put('value'))
  await sim.run(shoal.names.bind('s/first', ref))
  const leader = sim.replicasOf('s').find(({ replica }) => replica.raft.leadership)
  const followers = sim.replicasOf('s').filter(({ name }) => name !== leader.name)
  return { sim, session, shoal, ref, leader, followers }
}

const cut = (sim, isCut) => (sim.network.link = (from, to) => ({ latencyMs: 1, cut: isCut(from, to) }))

describe('a change that was sent', () => {
  watchForErrors()

  it('is unknown, not failed, if our own transport closes before the answer', async () => {
    const { sim, session, shoal, ref } = await withSpace()
    cut(sim, (_, to) => to === 'client1')
    sim.clock.after(100, () => void session.runtime.transport.close())
    await assert.rejects(sim.run(shoal.names.bind('s/k', ref)), { code: 'UNKNOWN_OUTCOME' })
  })

  it('is refused, not unknown, by a damaged leader that nobody can replace', async () => {
    const { sim, shoal, ref, leader } = await withSpace(1)
    leader.replica.markDamaged('a page is damaged')
    await assert.rejects(sim.run(shoal.names.bind('s/k', ref)), { code: 'CORRUPT', message: /a page is damaged/ })
  })

  it('stays unknown if a second run, on another session, cannot even find the space', async () => {
    const { sim, session, ref } = await withSpace()
    const second = await sim.run(sim.connect())
    const use = (step) =>
      step(session).catch((error) => (error instanceof UnreachableError ? step(second) : Promise.reject(error)))
    const { names } = shoalOn({ ...backendOf(session), use })
    await sim.run(names.bind('s/warm', ref))
    cut(sim, (_, to) => to.startsWith('client'))
    await assert.rejects(sim.run(names.bind('s/k', ref)), { code: 'UNKNOWN_OUTCOME' })
  })
})

describe('a space', () => {
  watchForErrors()

  it('is found by a lookup that begins after it was made, while an earlier lookup is still under way', async () => {
    const { sim, shoal, ref } = await withSpace()
    const { names } = await sim.shoal()
    await sim.run(names.lookup('s/first'))
    sim.network.link = (_, to) => ({ latencyMs: to === 'client2' ? 1000 : 1 })
    const early = assert.rejects(names.lookup('new/k'), { code: 'NOT_FOUND' })
    await sim.run(sleep(sim.clock, 50).then(() => shoal.names.bind('new/k', ref)))
    const [late] = await sim.run(Promise.all([names.lookup('new/k'), early]))
    assert.equal(late.version, 1)
  })

  it('gives a learner its vote after a silence that the overlay never noticed', async () => {
    const { sim, leader } = await withSpace(2)
    const { transport } = sim.session(leader.name).runtime
    const call = transport.call.bind(transport)
    transport.call = (peer, method, ...rest) =>
      peer.id === 'g3n1' && method.name === 'names.post'
        ? Promise.reject(new UnreachableError('lost'))
        : call(peer, method, ...rest)
    await sim.run(sim.add('g3'))
    await sim.clock.advance(20_000)
    assert.equal(leader.replica.raft.membership.learners.length, 1)
    transport.call = call
    await sim.clock.until(() => leader.replica.raft.membership.voters.length === 3, 10_000)
  })

  it('still lists a voter whose removal is not committed, so that its janitor keeps it', async () => {
    const { leader, followers } = await withSpace()
    const { raft } = leader.replica
    const leaver = followers[0].replica.raft.id
    assert.ok(raft.changeMembership({ voters: raft.membership.voters.filter((id) => id !== leaver), learners: [] }))
    assert.ok(raft.log.members.voters.includes(leaver))
  })

  it('takes writes within seconds though a piece of the snapshot that it needs was lost', async () => {
    const { sim, shoal, ref, followers } = await withSpace()
    const [behind, other] = followers.map(({ name }) => name)
    sim.crash(behind)
    for (let n = 0; n < 20; n++) await sim.run(shoal.names.update('s/k', ref))
    let isLost = false
    sim.network.onMessage = ({ method }) => {
      if (isLost || !method.startsWith('names.ship')) return
      isLost = true
      cut(sim, (_, to) => to === behind)
    }
    await sim.run(sim.restart(behind))
    await sim.clock.until(() => isLost, 20_000)
    sim.heal()
    sim.crash(other)
    assert.equal((await sim.run(shoal.names.update('s/k', ref))).version, 21)
  })
})
