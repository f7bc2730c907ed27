import assert from 'node:assert/strict'
import { copyFolder } from '../../harness/src/sim/damage.ts'
import { collect, watchForErrors } from '../../harness/test/world.ts'
import { keys } from '../src/state/layout.ts'
import { NAMES, withFiles } from './damage-world.ts'

describe('a bad page of the table', () => {
  watchForErrors()

  for (const [what, key] of Object.entries({ name: keys.bound('k20'), history: keys.history('k20', 1) })) {
    it(`costs no ${what} when a leader meets it, in a read or in collection, and is mended`, async () => {
      const { sim, shoal, spoil, assertWhole, mended } = await withFiles(3)
      const leader = sim.leaderOf('s')
      await spoil(leader, key)
      await sim.run(shoal.gc({ grace: '0s' }))
      await assert.rejects(sim.run(shoal.names.bind('s/k20', await sim.run(shoal.files.put('other')))), {
        code: 'CONFLICT',
      })
      await assertWhole()
      await mended()
      assert.ok(sim.session(leader).damage.counts.mended > 0)
      sim.crash(sim.nodes.find(({ name }) => name !== leader).name)
      await assertWhole()
    })
  }

  it('is mended on two voters from the third, and on one of two from the other', async () => {
    for (const groups of [3, 2]) {
      const { sim, shoal, spoil, assertWhole } = await withFiles(groups)
      for (const { name } of sim.nodes.slice(1)) await spoil(name, keys.bound('k20'))
      const { damaged, mended, unmended } = await sim.run(shoal.scrub())
      assert.deepEqual([damaged, mended, unmended], [groups - 1, groups - 1, []])
      await assertWhole()
    }
  })

  it('fails the reads that need it on a lone node, stops collection, and leaves the other names readable', async () => {
    const { sim, shoal, spoil, refs } = await withFiles(1)
    await spoil('g1n1', keys.bound('k20'))
    const refusal = { code: 'CORRUPT', message: /replica of space s is damaged: .*names\/.*`shoal recover s`/ }
    await assert.rejects(sim.run(shoal.names.lookup('s/k20')), refusal)
    await assert.rejects(sim.run(shoal.names.update('s/k20', refs[0])), refusal)
    await assert.rejects(sim.run(shoal.gc({ grace: '0s' })), { message: /nothing was collected.*space s is damaged/ })
    assert.equal(String((await sim.run(shoal.names.lookup('s/k0'))).ref), String(refs[0]))
    assert.match((await sim.run(shoal.status())).warnings.join(), /Node g1n1 has damage.*space s/)
  })
})

describe('a replica whose rows are wrong under sound checksums', () => {
  watchForErrors()

  const faults = {
    'behind its back': (replica, session) => session.spaces.host.store.area(replica.area.number),
    'as if it had applied the log wrongly': (replica) => replica.area,
  }
  for (const [how, areaOf] of Object.entries(faults)) {
    it(`does not give collection its roots, if they were changed ${how}`, async () => {
      const { sim, shoal, replicaOn, assertWhole, mended } = await withFiles(3)
      const leader = sim.leaderOf('s')
      const area = areaOf(replicaOn(leader), sim.session(leader))
      for (let n = 0; n < NAMES; n++) area.set(keys.history(`k${n}`, 1), undefined)
      await sim.run(Promise.allSettled([shoal.gc({ grace: '0s' })]))
      await mended()
      await sim.run(shoal.gc({ grace: '0s' }))
      await assertWhole()
      assert.equal((await sim.run(collect(shoal.names.history('s/k3')))).length, 1)
    })

    it(`is found by scrub on a follower, if they were changed ${how}`, async () => {
      const { sim, shoal, replicaOn } = await withFiles(3)
      const { name } = sim.nodes.find((node) => node.name !== sim.leaderOf('s'))
      areaOf(replicaOn(name), sim.session(name)).set(keys.bound('k3'), undefined)
      await sim.run(shoal.scrub())
      await sim.clock.until(() => replicaOn(name).area.get(keys.bound('k3')) !== undefined, 20_000)
      assert.deepEqual(sim.session(name).damage.counts, { found: 1, mended: 1 })
    })
  }

  it('stops collection if it is one of two, until an operator chooses', async () => {
    const { sim, shoal, replicaOn } = await withFiles(2)
    replicaOn('g2n1').area.set(keys.feed(1), undefined)
    await assert.rejects(sim.run(shoal.gc()), { message: /do not confirm what its leader has/ })
    assert.match((await sim.run(shoal.status())).warnings.join(), /differs from another, and no majority agrees/)
    await sim.run(shoal.spaces.recover('s', { confirm: true }))
    await sim.clock.advance(30_000)
    await sim.run(shoal.gc())
  })
})

describe('a node that has forgotten acknowledged writes', () => {
  watchForErrors()

  const losses = {
    'a bit of its log': (disk) => disk.flipBit(disk.paths('wal').at(-1), 4100),
    'its log': (disk) => disk.removeFolder('wal'),
    'its table': (disk) => disk.removeFolder('names'),
  }
  for (const [what, lose] of Object.entries(losses)) {
    it(`denies nothing beside a stale node while the sound one is away, having lost ${what}`, async () => {
      const { sim, shoal, refs, mended } = await withFiles(3)
      sim.crash('g3')
      for (const key of ['late', 'later']) await sim.run(shoal.names.bind(`s/${key}`, refs[0]))
      sim.crash('g1', 'g2')
      lose(sim.select('g2')[0].disk)
      await sim.run(sim.restart('g2', 'g3'))
      await assert.rejects(sim.run(shoal.names.lookup('s/late')), { code: 'UNREACHABLE' })
      await sim.run(sim.restart('g1'))
      await mended()
      sim.crash('g1')
      assert.equal((await sim.run(shoal.names.lookup('s/later'))).version, 1)
    })
  }

  it('keeps its files and does not start, if it has lost its table and every other node is retired', async () => {
    const { sim, shoal } = await withFiles(2)
    await sim.run(shoal.retire('g2n1', { force: true }))
    await sim.clock.advance(5000)
    sim.crash('g1', 'g2')
    const [{ disk }] = sim.select('g1')
    for (const path of ['names/root-a', 'names/root-b']) disk.overwrite(path, undefined)
    const before = [...disk.paths('names'), ...disk.paths('wal')]
    await assert.rejects(sim.run(sim.restart('g1')), { code: 'CORRUPT', message: /No other node has a copy/ })
    assert.deepEqual([...disk.paths('names'), ...disk.paths('wal')], before)
  })

  it('is noticed by a peer if its whole folder is an old copy, and named by status', async () => {
    const { sim, shoal, refs, mended } = await withFiles(3)
    const putBack = copyFolder(sim.select('g2')[0].disk)
    await sim.run(shoal.names.bind('s/seen', refs[0]))
    await sim.clock.advance(2000)
    sim.crash('g3')
    await sim.run(shoal.names.bind('s/late', refs[0]))
    sim.crash('g1', 'g2')
    putBack()
    await sim.run(sim.restart('g2', 'g3'))
    await assert.rejects(sim.run(shoal.names.lookup('s/late')), { code: 'UNREACHABLE' })
    assert.match((await sim.run(shoal.status())).warnings.join(), /Node g2n1 was started from an old copy/)
    await sim.run(sim.restart('g1'))
    await mended()
    assert.equal((await sim.run(shoal.names.lookup('s/late'))).version, 1)
  })

  it('gives a stale voter no vote before a distant peer has had time to say that it is an old copy', async () => {
    const { sim, shoal, refs, replicaOn, mended } = await withFiles(3)
    const putBack = copyFolder(sim.select('g2')[0].disk)
    const isBetween = (a, b, from, to) => [from, to].includes(a) && [from, to].includes(b)
    sim.crash('g3')
    for (const key of ['late', 'later']) await sim.run(shoal.names.bind(`s/${key}`, refs[0]))
    sim.crash('g2')
    putBack()
    sim.network.link = (...ends) => ({
      latencyMs: isBetween('g1n1', 'g2n1', ...ends) ? 200 : 1,
      cut: isBetween('g1n1', 'g3n1', ...ends),
    })
    await sim.run(sim.restart('g3'))
    await sim.clock.advance(3000)
    const started = sim.restart('g2')
    await sim.clock.advance(50)
    replicaOn('g3n1').raft.campaign()
    replicaOn('g3n1').wake()
    await sim.run(started)
    await sim.clock.advance(1000)
    sim.heal()
    await mended()
    assert.equal((await sim.run(shoal.names.lookup('s/late'))).version, 1)
  })

  it('never has two votes when it has lost its table and joins again', async () => {
    const { sim, replicaOn, restart, mended } = await withFiles(3)
    const leader = sim.leaderOf('s')
    const { name, disk } = sim.nodes.find((node) => node.name !== leader)
    const { raft } = replicaOn(leader)
    const first = raft.log.last.index + 1
    await restart(name, () => ['names', 'wal'].forEach((folder) => disk.removeFolder(folder)))
    await mended()
    const sizes = raft.log
      .slice(first, raft.log.last.index)
      .flatMap(({ membership }) => membership?.voters.length ?? [])
    assert.deepEqual([Math.max(...sizes), sizes.at(-1)], [3, 3])
  })

  it('is not removed by the other of two voters, which may have missed a recovery', async () => {
    const { sim, refs } = await withFiles(2)
    const leader = sim.leaderOf('s')
    const [stale, recovered] = [
      await sim.shoal(leader),
      await sim.shoal(sim.nodes.find(({ name }) => name !== leader).name),
    ]
    await sim.run(stale.names.bind('s/before', refs[0]))
    await sim.clock.advance(5000)
    const resumesAtMs = sim.clock.now() + 120_000
    sim.select(leader)[0].power.clock.pause(120_000)
    sim.network.link = (from, to) => ({ latencyMs: 1, cut: from !== to && (from === leader || to === leader) })
    await sim.clock.advance(30_000)
    for (const space of [null, 's']) await sim.run(recovered.spaces.recover(space, { confirm: true }))
    await sim.clock.advance(resumesAtMs - sim.clock.now())
    sim.heal()

    await assert.rejects(sim.run(stale.names.bind('s/after', refs[0])), { code: 'UNKNOWN_OUTCOME' })
  })

  it('is put in doubt only once, though another peer has seen more of its old folder', async () => {
    const { sim, shoal, refs, mended } = await withFiles(3)
    const putBack = copyFolder(sim.select('g2')[0].disk)
    await sim.run(shoal.names.bind('s/seen', refs[0]))
    await sim.clock.advance(2000)
    sim.crash('g3')
    for (let n = 0; n < 10; n++) await sim.run(shoal.names.bind(`s/late${n}`, refs[0]))
    await sim.clock.advance(2000)
    sim.crash('g1', 'g2')
    putBack()
    await sim.run(sim.restart('g2', 'g3'))
    await assert.rejects(sim.run(shoal.names.lookup('s/seen')), { code: 'UNREACHABLE' })
    const runOfG2 = () => sim.session('g2n1').spaces.host.greetings.to(sim.nodes[0].id)[0]
    const run = runOfG2()
    await sim.run(sim.restart('g1'))
    await mended()
    assert.equal(runOfG2(), run)
  })
})

describe('a damaged mirror of an available space', () => {
  watchForErrors()

  const faults = {
    'a bad page': ({ spoil }) => spoil('g2n1', Buffer.from('nk20')),
    // No node restarts and no row changes, so the other mirrors have no reason to call.
    async 'the loss of its files in a quiet cluster'({ sim }) {
      const [{ disk }] = sim.select('g2')
      for (const path of disk.paths('names')) if (path.endsWith('.run')) disk.overwrite(path, undefined)
    },
    async 'a lost log'({ sim }) {
      sim.crash('g2')
      sim.select('g2')[0].disk.removeFolder('wal')
      await sim.run(sim.restart('g2'))
    },
  }
  for (const [what, strike] of Object.entries(faults)) {
    it(`is replaced after ${what}, and then serves the space alone`, async () => {
      const world = await withFiles(3, { mode: 'available' })
      const { sim, shoal, assertWhole, mended } = world
      await strike(world)
      await assertWhole()
      await mended()
      await sim.run(shoal.gc({ grace: '0s' }))
      sim.crash('g1', 'g3')
      await assertWhole()
    })
  }
})
