import assert from 'node:assert/strict'
import { DamageLog, DEFAULT_POLICY, seededRandom, silentLogger, StateFiles } from '@shoal/core'
import { CATALOG } from '@shoal/names'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { copiesFor, policyFor } from '../src/availability/copies.ts'
import { Governor } from '../src/availability/governor.ts'
import { measureUptime } from '../src/availability/uptime.ts'
import { SimClock, SimDisk } from '../../harness/src/sim/index.ts'

const [MINUTE_MS, HOUR_MS] = [60_000, 3_600_000]

function runtimeOn(clock) {
  return { clock, random: seededRandom(1), log: silentLogger, transport: { self: { id: '0' } } }
}

function rosters(...livenesses) {
  return [{ group: 'g', members: livenesses.map((liveness, id) => ({ id: String(id), liveness, retired: false })) }]
}

describe('an availability target', () => {
  watchForErrors()

  it('takes the copies that the formula gives', () => {
    const cases = [
      [0.999, 0.5, 10],
      [0.99, 0.7, 4],
      [0.999, 0.9, 3],
      [0.9999, 0.99, 2],
      [0.999, 1, 1],
      [0.999, 0, Infinity],
    ]
    for (const [target, uptime, copies] of cases) assert.equal(copiesFor(target, uptime), copies)
  })

  it("gets no less than the cluster's policy, and no more than fits", () => {
    const policy = (uptime, mostCopies, least = DEFAULT_POLICY) =>
      Object.values(policyFor(0.999, uptime, { least, mostCopies }))
    assert.deepEqual(policy(1, 20), [3, 1])
    assert.deepEqual(policy(0.5, 20), [10, 1])
    assert.deepEqual(policy(0.48, 20), [6, 2])
    assert.deepEqual(policy(0.5, 6), [6, 1])
    assert.deepEqual(policy(0.5, 1), [3, 1])
    assert.deepEqual(policy(0, 80), [10, 8])
    assert.deepEqual(policy(0.5, 20, { groups: 2, perGroup: 2 }), [5, 2])
  })

  it('rests on a measure that leaves out the node itself and its time cut off, and survives a restart', async () => {
    const clock = new SimClock()
    const disk = new SimDisk({ clock, random: seededRandom(1) })
    const stateFiles = () => new StateFiles(disk.mount(), new DamageLog(silentLogger))
    let groups = rosters('up', 'up', 'down')
    const power = clock.scope()
    await clock.run(measureUptime(runtimeOn(power), stateFiles(), () => groups))
    await clock.advance(10 * MINUTE_MS)
    groups = rosters('up', 'down', 'down')
    await clock.advance(10 * MINUTE_MS)
    power.stop()
    disk.crash()
    const measure = await clock.run(measureUptime(runtimeOn(clock), stateFiles(), () => groups))
    assert.equal(measure().uptime, 0.5)
    assert.ok(measure().observedMs > 8 * MINUTE_MS)
  })

  it('raises copies at once, lowers them after a margin has held for hours, and otherwise writes nothing', async () => {
    const clock = new SimClock()
    const record = { id: 'id', policyAsOf: 1, policy: { availability: { target: 0.99 } } }
    const replica = { raft: { leadership: {} }, applied: 1 }
    let uptime = 0.7
    new Governor({
      runtime: runtimeOn(clock),
      overlay: { settings: { replication: DEFAULT_POLICY, successors: 10 } },
      spaces: { host: { replicas: new Map([['c', replica]]) }, gossip: { record: { id: 'c' } } },
      catalog: {
        list: () => [{ name: 's', record }],
        use: async () => ({ answer: record }),
        async configure(_, change) {
          record.policy = change(record.policy)
          replica.applied = ++record.policyAsOf
        },
      },
      groups: () => rosters(...Array(12).fill('up')),
      measure: () => ({ uptime, observedMs: 24 * HOUR_MS }),
    })
    const after = async (now, waitMs) => {
      uptime = now
      await clock.advance(waitMs)
      return [record.policy.replication.groups, record.policyAsOf - 1]
    }
    assert.deepEqual(await after(0.7, 3000), [4, 1])
    assert.deepEqual(await after(0.68, 3000), [5, 2])
    assert.deepEqual(await after(0.69, 7 * HOUR_MS), [5, 2])
    assert.deepEqual(await after(0.75, 5 * HOUR_MS), [5, 3])
    assert.deepEqual(await after(0.75, 1.1 * HOUR_MS), [4, 4])
  })

  for (const [nodes, down, target, uptime, copies] of [
    [11, 5, 0.999, 0.5, 10],
    [11, 3, 0.99, 0.7, 4],
  ]) {
    it(`shows ${copies} copies within seconds where ${down} of the leader's 10 peers are down`, async () => {
      const world = new World({ seed: 1, settings: { positions: 2 } })
      await world.run(world.grow(1, nodes))
      const shoal = await world.shoal()
      await world.run(shoal.spaces.create('s'))
      await world.clock.advance(3000)
      const voters = [CATALOG, 's'].flatMap((space) => world.replicasOf(space)).map(({ name }) => name)
      const others = world.nodes.map(({ name }) => name).filter((name) => !voters.includes(name))
      world.crash(...others.slice(0, down))
      await world.clock.advance(MINUTE_MS)
      await world.run(shoal.spaces.set('s', { availability: target }))
      await world.clock.advance(3000)
      const { availability } = await world.run(shoal.spaces.show('s'))
      assert.equal(availability.copies, copies)
      assert.ok(Math.abs(availability.uptime - uptime) < 0.03, String(availability.uptime))
    })
  }

  it('is warned of where the cluster is too small for it, and leaves an idle catalog quiet', async () => {
    const world = await World.of(3, 1)
    const shoal = await world.shoal()
    await world.run(shoal.spaces.create('s'))
    world.crash(world.nodes.find(({ name }) => name !== world.leaderOf(CATALOG)).name)
    await world.clock.advance(MINUTE_MS)
    await world.run(shoal.spaces.set('s', { availability: 0.999 }))
    await world.clock.advance(20_000)
    const { warnings } = await world.run(shoal.status())
    assert.match(warnings.join('\n'), /Space s cannot meet its availability of 0.999.* can place 3 copies/)
    const sent = world.record()
    await world.clock.advance(MINUTE_MS)
    assert.deepEqual(
      sent.filter(({ method }) => method === 'names.read' || method === 'names.write'),
      [],
    )
  })
})

describe('scheduled collection', () => {
  it('waits ever longer between rounds that fail', async () => {
    const world = await World.of(2, 2, { settings: { positions: 2 } })
    const shoal = await world.shoal()
    await world.run(shoal.spaces.create('s'))
    await world.run(shoal.xml.import('<a/>').then(({ ref }) => shoal.names.bind('s/a', ref)))
    await world.clock.advance(1000)
    for (const { session } of world.running)
      await world.run(Promise.all(session.blockLog.scan(undefined, 10).map(({ ref }) => session.blockLog.drop(ref))))
    await world.run(shoal.spaces.set('s', { groups: 2 }))
    await world.clock.advance(2 * MINUTE_MS)
    const { jobs } = world.session(world.leaderOf(CATALOG)).report()
    const { failures } = jobs.find(({ job }) => job === 'collection').counts
    assert.ok(failures >= 2 && failures <= 5, String(failures))
  })
})
