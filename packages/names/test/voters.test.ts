import assert from 'node:assert/strict'
import { sleep } from '@shoal/core'
import { collect, groupOf, watchForErrors, World } from '../../harness/test/world.ts'

async function withNames(groups, nodes, { count = 5, ...options } = {}) {
  const sim = await World.of(groups, nodes, { entriesKept: 8, outAfterMs: 30_000, ...options })
  const shoal = await sim.shoal()
  const ref = await sim.run(shoal.blocks.put('value'))
  for (let n = 0; n < count; n++) await sim.run(shoal.names.bind(`s/${n}`, ref))
  const holders = (space = 's') => sim.replicasOf(space).map(({ name }) => name)
  const inPlace = (limitMs = 20_000) =>
    sim.clock.until(
      () => sim.running.every(({ session }) => session.spaces.counts.misplaced === 0) && holders().length === 3,
      limitMs,
    )
  const listed = async (user) => (await sim.run(collect((user ?? (await sim.shoal())).names.list('s')))).length
  return { sim, shoal, ref, holders, inPlace, listed }
}

describe("a space's voters", () => {
  watchForErrors()

  it('let go of their replicas once it has been removed, though nothing wakes them', async () => {
    const { sim, shoal, holders, inPlace } = await withNames(3, 1)
    await inPlace()
    await sim.clock.advance(10_000)
    await sim.run(shoal.spaces.remove('s', { force: true }))
    await sim.clock.until(() => holders().length === 0, 30_000)
    assert.deepEqual([holders(), holders('(catalog)').length], [[], 3])
  })

  it("spread as one node grows to three groups, so that every name outlives the founder's group", async () => {
    const { sim, shoal, holders, inPlace, listed } = await withNames(1, 1, { count: 40 })
    for (const group of ['g1', 'g1', 'g2', 'g3']) await sim.run(sim.add(group))
    await inPlace()
    assert.deepEqual([holders().map(groupOf).sort(), holders('(catalog)').length], [['g1', 'g2', 'g3'], 3])
    await sim.clock.advance(20_000)
    sim.crash('g1')
    assert.deepEqual([await listed(), await listed(shoal)], [40, 40])
  })

  it('take in a newcomer by a snapshot of a state that keeps changing', async () => {
    const { sim, shoal, ref, inPlace } = await withNames(1, 1, { count: 100 })
    sim.network.link = () => ({ latencyMs: 5 })
    const writing = (async () => {
      for (let n = 0; n < 200; n++)
        await (n % 3
          ? shoal.names.update(`s/${(n * 7) % 150}`, ref)
          : shoal.names.transaction({ changes: [{ name: `s/${n % 100}`, ref: null }] }))
    })()
    await sim.run(Promise.all([sim.add('g2'), sim.add('g3'), writing]))
    await inPlace()
    await sim.clock.advance(5000)
    const [first, ...others] = sim.replicasOf('s').map(({ replica }) => [...replica.area.scan()])
    assert.deepEqual(others, [first, first])
  })

  it('wait for one that is down, replace one that is out, and move back', async () => {
    const { sim, holders, inPlace, listed } = await withNames(3, 2)
    const before = holders()
    sim.crash(before[0])
    await sim.clock.advance(20_000)
    assert.equal(holders().length, 2)
    await inPlace(30_000)
    await sim.run(sim.restart(before[0]))
    await sim.clock.until(() => holders().join() === before.join(), 30_000)
    assert.equal(await listed(), 5)
  })

  it('leave a group before `retire` returns', async () => {
    const { sim, shoal, holders, listed } = await withNames(4, 1)
    const leader = sim.leaderOf('s')
    await sim.run(shoal.retire(groupOf(leader)))
    assert.deepEqual([holders().length, holders().includes(leader)], [3, false])
    sim.crash(leader, holders()[0])
    assert.equal(await listed(), 5)
  })

  it('take a node that lost its state back under a new id', async () => {
    const { sim, inPlace } = await withNames(3, 1)
    const idOn = (node) => sim.replicasOf('s').find(({ name }) => name === node)?.replica.raft.id
    const before = idOn('g2n1')
    sim.crash('g2')
    for (const folder of ['names', 'wal']) sim.select('g2')[0].disk.removeFolder(folder)
    await sim.run(sim.restart('g2'))
    await inPlace()
    assert.notEqual(idOn('g2n1'), before)
    assert.ok(sim.replicasOf('s').every(({ replica }) => !replica.raft.membership.voters.includes(before)))
  })

  it('keep a name deleted though one of them slept through it, and survive all stopping', async () => {
    const { sim, shoal, listed } = await withNames(3, 1)
    sim.crash('g1')
    await sim.run(shoal.names.unbind('s/0'))
    sim.crash('g2', 'g3')
    await sim.clock.advance(3 * 86_400_000)
    await sim.run(sim.restart('g1'))
    await assert.rejects(sim.run((await sim.shoal('g1n1')).names.lookup('s/0')), { code: 'UNREACHABLE' })
    await sim.run(sim.restart('g3'))
    assert.equal(await listed(), 4)
  })

  for (const [how, strike] of Object.entries({
    dies: (sim, group) => sim.crash(group),
    'is cut off': (sim, group) => sim.partition((name) => groupOf(name) === group),
  })) {
    for (const idleMs of [0, 60_000]) {
      it(`take writes within 5 s when the leader's group ${how} after ${idleMs / 1000} idle seconds`, async () => {
        const { sim, shoal, ref } = await withNames(3, 2)
        await sim.clock.advance(idleMs)
        strike(sim, groupOf(sim.leaderOf('s')))
        assert.equal((await sim.clock.run(shoal.names.bind('s/after', ref), 5000)).version, 1)
      })
    }
  }

  it('answer "unreachable" on the minority side, never stale data or "not found"', async () => {
    const { sim, shoal, ref } = await withNames(3, 1)
    const leader = sim.leaderOf('s')
    const minority = await sim.shoal(leader)
    await sim.run(minority.names.bind('s/warm', ref))
    sim.partition((name) => name === leader)
    await sim.run(shoal.names.unbind('s/0'))
    for (const name of ['s/0', 's/none', 'none/k'])
      await assert.rejects(sim.run(minority.names.lookup(name)), { code: 'UNREACHABLE' })
  })

  it('apply a retried change once, and call an unanswered one unknown', async () => {
    const { sim, shoal, ref } = await withNames(3, 1)
    sim.network.link = (_, to) => ({ latencyMs: 1, cut: to === 'client1' })
    await assert.rejects(sim.run(shoal.names.bind('s/unheard', ref)), { code: 'UNKNOWN_OUTCOME' })
    const retried = shoal.names.update('s/0', ref)
    await sim.run(sleep(sim.clock, 1000).then(() => sim.heal()))
    assert.equal((await sim.run(retried)).version, 2)
    assert.equal((await sim.run(shoal.names.lookup('s/unheard'))).version, 1)
  })

  it('let the group that writes most lead', async () => {
    const { sim, ref } = await withNames(3, 1)
    const writer = sim.nodes.find(({ name }) => name !== sim.leaderOf('s')).name
    const { names } = await sim.shoal(writer)
    for (let n = 0; n < 150; n++) await sim.run(names.update('s/k', ref).then(() => sleep(sim.clock, 150)))
    assert.equal(sim.leaderOf('s'), writer)
  })

  it('send nothing while their spaces are idle', async () => {
    const { sim, shoal, ref } = await withNames(3, 1)
    await sim.run(Promise.all(Array.from({ length: 20 }, (_, n) => shoal.names.bind(`idle${n}/k`, ref))))
    await sim.clock.advance(20_000)
    const messages = sim.record()
    await sim.clock.advance(120_000)
    assert.deepEqual(
      messages.filter(({ method }) => method.startsWith('names.') && method !== 'names.catalog'),
      [],
    )
  })

  it('are warned about where one group has most of them', async () => {
    const { sim, shoal, holders } = await withNames(2, 2)
    const twice = holders().map(groupOf).sort()[1]
    assert.match(
      (await sim.run(shoal.status())).warnings.join(),
      new RegExp(`Losing group ${twice} would stop [^.]*space s`),
    )
  })
})

describe('recovery', () => {
  watchForErrors()

  it('rebuilds the catalog and a space from one survivor, says what may be lost, and sheds the old voters', async () => {
    const { sim, shoal, ref, holders, listed } = await withNames(3, 1)
    const { token } = await sim.run(
      shoal.names.lock('s/job', { ttlMs: 1000 }).then((lock) => lock.release().then(() => lock)),
    )
    await assert.rejects(sim.run(shoal.spaces.recover('s')), { message: /needs no recovery/ })
    await sim.clock.advance(1000)
    sim.crash('g3')
    await sim.run(shoal.names.bind('s/lost', ref))
    sim.crash('g1', 'g2')
    await sim.run(sim.restart('g3'))
    assert.match(
      (await sim.run(shoal.status())).warnings.join(),
      /Too few voters are up for the catalog of spaces, and space s/,
    )

    assert.equal((await sim.run(shoal.spaces.recover(null))).recovered, false)
    await assert.rejects(sim.run(shoal.spaces.list()), { code: 'UNREACHABLE' })
    await sim.run(shoal.spaces.recover(null, { confirm: true }))
    const { survivor, revision, abandoned } = await sim.run(shoal.spaces.recover('s', { confirm: true }))
    assert.deepEqual([survivor, revision, abandoned.toSorted()], ['g3n1', 5, ['g1n1', 'g2n1']])
    assert.deepEqual([await listed(shoal), await listed()], [5, 5])
    assert.ok(
      (await sim.run(shoal.names.lock('s/job').then((lock) => lock.release().then(() => lock)))).token >
        token + 1_000_000,
    )

    await sim.run(sim.restart('g1', 'g2'))
    await sim.clock.until(() => holders().length === 3 && holders('(catalog)').length === 3, 60_000)
    await sim.clock.advance(30_000)
    assert.deepEqual([holders().length, holders('(catalog)').length, await listed()], [3, 3, 5])
  })
})
