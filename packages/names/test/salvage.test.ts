import assert from 'node:assert/strict'
import { backendOf, Tools } from '@shoal/node'
import { collect, watchForErrors } from '../../harness/test/world.ts'
import { entriesOn } from '../src/index.ts'
import { keys } from '../src/state/layout.ts'
import { NAMES, withFiles } from './damage-world.ts'

describe('recovery from damage', () => {
  watchForErrors()

  const recover = async ({ sim, shoal }, space = 's') => {
    const planned = await sim.run(shoal.spaces.recover(space))
    const done = await sim.run(shoal.spaces.recover(space, { confirm: true }))
    assert.deepEqual([planned.recovered, done.recovered, planned.lost], [false, true, done.lost])
    return done
  }
  const collectAndCheck = async ({ sim, shoal, mended, assertWhole }, lost) => {
    await mended()
    await sim.run(shoal.gc({ grace: '0s' }))
    await assertWhole(lost)
  }

  for (const [what, key, lost] of [
    ['names', keys.bound('k20'), []],
    ['history', keys.history('k20', 1), ['earlier versions of some names']],
    ['counts', keys.head, []],
  ]) {
    it(`keeps every name of a lone node that has lost a page of its ${String(what)}`, async () => {
      const world = await withFiles(1)
      const { sim, shoal, refs } = world
      const { usedBytes } = await sim.run(shoal.spaces.show('s'))
      await world.spoil('g1n1', key)
      await sim.run(shoal.scrub())
      if (sim.session('g1n1').damage.unmended.join().includes('--catalog')) await recover(world, null)
      assert.deepEqual((await recover(world)).lost, lost)
      await collectAndCheck(world)
      const info = await sim.run(shoal.spaces.show('s'))
      assert.deepEqual([info.names, info.usedBytes], [NAMES, usedBytes])
      assert.equal((await sim.run(shoal.names.update('s/k20', refs[0]))).version, 2)
    })
  }

  it('says which names are lost where both of their pages are', async () => {
    const world = await withFiles(1)
    await world.spoil('g1n1', keys.bound('k20'), keys.history('k20', 1))
    const [, from, to] = /^names from "(.*)" to "(.*)"$/.exec((await recover(world)).lost[0])
    const left = (await world.sim.run(collect(world.shoal.names.list('s')))).map(({ name }) => name.slice(2))
    const lost = Array.from({ length: NAMES }, (_, n) => `k${n}`).filter((key) => !left.includes(key))
    assert.ok(lost.includes('k20') && lost.every((key) => key >= from && key <= to))
    await collectAndCheck(world, lost)
  })

  describe('where an older row shows through a bad page', () => {
    const erase = ({ sim }, key, version) => {
      const entries = entriesOn(new Tools(backendOf(sim.session('g1n1'))).access)
      return sim.run(entries.commit('s', { operations: [{ op: 'erase', key, version }] }))
    }
    const loseLatest = async (world, key) => {
      await world.checkpoint()
      await world.spoil('g1n1', key)
      await world.sim.run(world.shoal.scrub())
      if (world.sim.session('g1n1').damage.unmended.join().includes('--catalog')) await recover(world, null)
      await recover(world)
    }

    it('brings back no name whose versions are all gone', async () => {
      const world = await withFiles(1)
      for (let n = 0; n < NAMES; n++) await erase(world, `k${n}`, 1)
      await loseLatest(world, keys.bound('k20'))
      assert.deepEqual(await world.sim.run(collect(world.shoal.names.list('s'))), [])
    })

    it('brings back no erased version', async () => {
      const world = await withFiles(1)
      const { sim, shoal, refs } = world
      for (let n = 0; n < NAMES; n++) {
        await sim.run(shoal.names.update(`s/k${n}`, refs[0]))
        await erase(world, `k${n}`, 1)
      }
      await loseLatest(world, keys.history('k20', 1))
      const versions = await sim.run(collect(shoal.names.history('s/k20')))
      assert.deepEqual(
        versions.map(({ version }) => version),
        [2],
      )
    })

    it('gives each new version a new number', async () => {
      const world = await withFiles(1)
      const { sim, shoal, refs } = world
      await sim.run(shoal.names.unbind('s/k20'))
      await world.checkpoint()
      const update = async () => (await sim.run(shoal.names.update('s/k20', refs[0]))).version
      await update()
      await loseLatest(world, keys.highest('k20'))
      assert.deepEqual([await update(), await update()], [4, 5])
    })
  })

  it('loses nothing where every replica has lost other pages', async () => {
    const world = await withFiles(3)
    const pagesOf = (key) => [keys.bound(key), keys.history(key, 1)]
    for (const [at, { name }] of world.sim.nodes.entries()) await world.spoil(name, ...pagesOf(`k${10 * at + 11}`))
    assert.notDeepEqual((await world.sim.run(world.shoal.scrub())).unmended, [])
    await assert.rejects(world.sim.run(world.shoal.gc({ grace: '0s' })), { message: /nothing was collected/ })
    assert.deepEqual((await recover(world)).lost, [])
    await collectAndCheck(world)
  })

  it('keeps the changes on both sides of a bad batch in the log of a lone node, and counts the rest', async () => {
    const world = await withFiles(1)
    const { sim, shoal, refs } = world
    for (const key of ['before', 'spoilt', 'after']) await sim.run(shoal.names.bind(`s/${key}`, refs[0]))
    const [{ disk }] = sim.nodes
    const path = disk.paths('wal').at(-1)
    await world.restart('g1n1', () => disk.flipBit(path, disk.peek(path).indexOf('spoilt')))
    await assert.rejects(sim.run(shoal.names.lookup('s/after')), { code: 'CORRUPT', message: /missing from its log/ })
    await sim.clock.advance(5000)
    assert.ok(disk.paths('wal').includes(path))
    await world.restart('g1n1', () => undefined)

    await recover(world, null)
    assert.deepEqual((await recover(world)).lost, [
      'up to 1 change in the log, and later ones whose conditions relied on that',
    ])
    for (const key of ['before', 'after']) assert.equal((await sim.run(shoal.names.lookup(`s/${key}`))).version, 1)
    await collectAndCheck(world)
    assert.ok(!disk.paths('wal').includes(path))
  })

  it('keeps the changes that follow a lost change of policy', async () => {
    const world = await withFiles(1)
    const { sim, shoal, refs } = world
    await sim.run(shoal.spaces.set('s', { quota: '1GiB' }))
    await sim.run(shoal.names.bind('s/after', refs[0]))
    const [{ disk }] = sim.nodes
    const path = disk.paths('wal').at(-1)
    await world.restart('g1n1', () => disk.flipBit(path, disk.peek(path).lastIndexOf('configure')))
    await recover(world, null)
    await recover(world)
    assert.equal((await sim.run(shoal.names.lookup('s/after'))).version, 1)
  })

  for (const [what, [before, after]] of Object.entries({
    'a larger quota': [{ quota: 400 }, { quota: '1GiB' }],
    'a longer history': [{ history: 1 }, { history: 'all' }],
  })) {
    it(`keeps what ${what} allowed, though that change of policy is lost`, async () => {
      const world = await withFiles(1, before)
      const { sim, shoal } = world
      await sim.run(shoal.spaces.set('s', after))
      await sim.run(shoal.names.update('s/k0', await sim.run(shoal.files.put('x'.repeat(1000)))))
      const [{ disk }] = sim.nodes
      const path = disk.paths('wal').at(-1)
      await world.restart('g1n1', () => disk.flipBit(path, disk.peek(path).lastIndexOf('configure')))
      await recover(world, null)
      await recover(world)
      assert.equal((await sim.run(collect(shoal.names.history('s/k0')))).length, 2)
    })
  }

  it('keeps the changes in the log where the page with the policy is lost', async () => {
    const world = await withFiles(1)
    const { sim, shoal, refs } = world
    const flip = await world.aimAt('g1n1', keys.head)
    const { revision } = await sim.run(shoal.names.bind('s/late', refs[0]))
    await world.restart('g1n1', flip)
    await sim.run(shoal.scrub())
    if (sim.session('g1n1').damage.unmended.join().includes('--catalog')) await recover(world, null)
    assert.deepEqual((await recover(world)).lost, [])
    assert.equal((await sim.run(shoal.names.lookup('s/late'))).revision, revision)
    await collectAndCheck(world)
  })

  it('takes from each of two damaged logs what the other lacks', async () => {
    const world = await withFiles(3)
    const { sim, shoal, refs } = world
    sim.crash('g3')
    const late = ['first', 'second', 'third']
    for (const key of late) await sim.run(shoal.names.bind(`s/${key}`, refs[0]))
    sim.crash('g1', 'g2')
    for (const [at, { disk }] of sim.nodes.slice(0, 2).entries()) {
      const path = disk.paths('wal').at(-1)
      disk.flipBit(path, disk.peek(path).indexOf(late[at]))
    }
    await sim.run(sim.restart('g1', 'g2', 'g3'))
    await sim.clock.advance(5000)
    await assert.rejects(sim.run(shoal.names.lookup('s/third')), { code: 'CORRUPT' })
    await recover(world, null)
    assert.deepEqual((await recover(world)).lost, [])
    for (const key of late) assert.equal((await sim.run(shoal.names.lookup(`s/${key}`))).version, 1)
    await collectAndCheck(world)
  })

  it('is refused while the space can mend itself', async () => {
    const world = await withFiles(3)
    await world.spoil('g1n1', keys.bound('k20'))
    await assert.rejects(world.sim.run(world.shoal.spaces.recover('s')), { message: /needs no recovery/ })
  })

  it('lets the only mirror of an available space go on with the rows that it can read', async () => {
    const world = await withFiles(1, { mode: 'available' })
    const { sim, shoal, refs } = world
    await world.spoil('g1n1', Buffer.from('nk20'))
    await assert.rejects(sim.run(shoal.names.lookup('s/k20')), { code: 'CORRUPT', message: /`shoal recover s`/ })
    assert.equal((await sim.run(shoal.names.lookup('s/k0'))).version, 1)
    await assert.rejects(sim.run(shoal.gc({ grace: '0s' })), { message: /nothing was collected/ })
    await recover(world)
    const left = (await sim.run(collect(shoal.names.list('s')))).map(({ name }) => name.slice(2))
    const lost = Array.from({ length: NAMES }, (_, n) => `k${n}`).filter((key) => !left.includes(key))
    assert.ok(lost.includes('k20') && lost.length < 5)
    await collectAndCheck(world, lost)
    await sim.run(shoal.names.update('s/k20', refs[0]))
  })

  it('keeps the rows of a damaged mirror whose successor is replaced before it has taken them', async () => {
    const world = await withFiles(1, { mode: 'available' })
    const { mirrors } = world.sim.session('g1n1').spaces
    const { rows } = mirrors.all[0]
    const { salvage } = rows.constructor.prototype
    rows.constructor.prototype.salvage = () => Promise.resolve()
    mirrors.doubtAll()
    rows.constructor.prototype.salvage = salvage
    mirrors.doubtAll()
    await recover(world)
    await collectAndCheck(world)
  })

  it('records a damaged available space again in a catalog that has lost it, and collects none of its values', async () => {
    const world = await withFiles(1)
    const { sim, shoal } = world
    await sim.run(shoal.spaces.create('a', { mode: 'available' }))
    await sim.run(shoal.names.update('a/k', await sim.run(shoal.files.put('only here'))))
    const [{ disk }] = sim.nodes
    const path = disk.paths('wal').at(-1)
    await sim.clock.advance(1000)
    await world.restart('g1n1', () => disk.flipBit(path, disk.peek(path).indexOf('space/a')))
    for (const space of [null, 's']) await recover(world, space)
    await assert.rejects(sim.run(shoal.gc({ grace: '0s' })), { message: /`shoal recover a`/ })
    await recover(world, 'a')
    await sim.run(shoal.gc({ grace: '0s' }))
    const { ref } = await sim.run(shoal.names.lookup('a/k'))
    assert.equal(String(Buffer.from(await sim.run(shoal.files.get(ref)))), 'only here')
  })

  it('refuses to start a lone node that has lost all of its names, and gives the remedy', async () => {
    for (const folders of [['names'], ['names', 'wal']]) {
      const { sim, restart } = await withFiles(1)
      const lose = () => folders.forEach((folder) => sim.nodes[0].disk.removeFolder(folder))
      await assert.rejects(restart('g1n1', lose), {
        code: 'CORRUPT',
        message: /No other node has a copy.*shoal restore/,
      })
    }
  })
})
