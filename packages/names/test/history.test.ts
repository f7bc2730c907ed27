import assert from 'node:assert/strict'
import { randomBytes } from '@shoal/core'
import { backendOf, Tools } from '@shoal/node'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { entriesOn } from '../src/index.ts'

const MINUTE_MS = 60_000

async function open(settings, options?) {
  const world = await World.of(1, 1, options)
  const shoal = await world.shoal('g1n1')
  const { access } = new Tools(backendOf(world.session('g1n1')))
  const entries = entriesOn(access)
  await world.run(shoal.spaces.create('s', settings))
  const put = async (key, sizeBytes = 100) => {
    const ref = await world.run(shoal.files.put(randomBytes(world.random, sizeBytes), { pin: false }))
    await world.run(shoal.names.update(`s/${key}`, ref))
    return ref
  }
  /** As S3 deletes. */
  const remove = async (...keys) => {
    const operations = keys.map((key) => ({ op: 'unset', key, marker: true }))
    return (await world.run(entries.commit('s', { operations }))).made
  }
  const kept = async () =>
    (await world.run(entries.versions('s'))).items.map(({ key, version, value }) => key + version + (value ? '' : '-'))
  const set = (...args) => world.run(shoal.spaces.set('s', ...args))
  return { world, shoal, access, entries, put, remove, kept, set, gc: (grace = '0s') => world.run(shoal.gc({ grace })) }
}

describe('removing a name that is removed', () => {
  watchForErrors()

  for (const mode of ['consistent', 'available']) {
    it(`pushes nothing out of a limited history, and gives the marker that is there (${mode})`, async () => {
      const { world, shoal, put, remove, kept, gc } = await open({ history: 3, mode })
      const ref = await put('a')
      await put('b')
      const [marker] = await remove('a')
      for (let again = 0; again < 3; again++) assert.deepEqual(await remove('a'), [marker])
      const batch = await remove('b', 'b', 'b', 'b')
      assert.deepEqual(batch, Array(4).fill(batch[0]))
      await gc()
      assert.deepEqual(await kept(), ['a2-', 'a1', 'b2-', 'b1'])
      assert.equal((await world.run(shoal.files.get(ref))).length, 100)
    })
  }

  it('pushes nothing out when versioning is suspended and resumed in between', async () => {
    const { world, entries, put, remove, kept } = await open({ history: 2 })
    await put('a')
    for (const versioning of ['on', 'suspended', 'on', 'suspended', 'on']) {
      await world.run(entries.setVersioning('s', versioning))
      await remove('a')
    }
    assert.deepEqual(await kept(), ['a6-', 'a1'])
  })

  it('stacks markers where all history is kept, as S3 does', async () => {
    const { put, remove, kept } = await open({})
    await put('a')
    await remove('a', 'a')
    assert.deepEqual(await kept(), ['a3-', 'a2-', 'a1'])
  })

  it('leaves an entry of an older log its effect', async () => {
    const { world, put, kept } = await open({ history: 2 })
    await put('a')
    const changes = Array(2).fill({ key: 'a', value: null, marker: true })
    await world.run(world.session('g1n1').catalog.use('s', (space) => space.write({ conditions: [], changes })))
    assert.deepEqual(await kept(), ['a3-', 'a2-'])
  })
})

describe('setting an expiry', () => {
  watchForErrors()

  it('says how many current values it would remove, and needs to be confirmed', async () => {
    const { world, shoal, put, set } = await open({})
    assert.equal((await set({ expire: '1m' })).expire, '1m')
    await set({ expire: 'never' })
    await put('old')
    await world.clock.advance(2 * MINUTE_MS)
    await put('new')
    const refusal = (message) => ({ code: 'CONFLICT', message })
    await assert.rejects(set({ expire: '1m', history: 5 }), refusal(/remove 2 current values.*: 1 at the next round/))
    await assert.rejects(set({ expire: '30d' }), refusal(/remove 2 current values.*--keep-history 30d/))
    await assert.rejects(set({ expire: '30d' }, { confirm: 'no' }), { code: 'INVALID_INPUT' })
    const { expire, history } = await world.run(shoal.spaces.show('s'))
    assert.deepEqual([expire, history], [null, 'all'])

    await set({ expire: '1h' }, { confirm: true })
    assert.equal((await set({ expire: '2h' })).expire, '2h')
    await assert.rejects(set({ expire: '1h' }), { code: 'CONFLICT' })
  })
})

describe('history that is kept for a time', () => {
  watchForErrors()

  it('drops a version that long after it was replaced or removed, and never a current one', async () => {
    const { world, shoal, put, remove, kept, set, gc } = await open({ keepHistory: '2m' })
    const first = await put('a')
    for (const key of ['a', 'a', 'b', 'c', 'd', 'e']) await put(key)
    await remove('c')
    await world.clock.advance(3 * MINUTE_MS)
    await put('a')
    await remove('d')
    await gc()
    assert.deepEqual(await kept(), ['a4', 'a3', 'b1', 'd2-', 'd1', 'e1'])
    assert.deepEqual(world.holdersOf({ ref: first }), [])

    await world.clock.advance(3 * MINUTE_MS)
    await put('c')
    await gc()
    assert.deepEqual(await kept(), ['a4', 'b1', 'c3', 'e1'])
    const { keepHistory, usedBytes, names } = await world.run(shoal.spaces.show('s'))
    assert.deepEqual([keepHistory, usedBytes, names], ['2m', 400, 4])
    assert.equal((await set({ keepHistory: 'forever' })).keepHistory, null)
  })

  it('keeps a version that is current again, because the one after it was erased', async () => {
    const { world, entries, put, kept, gc } = await open({ keepHistory: '1m' })
    for (const key of 'aa') await put(key)
    await world.clock.advance(2 * MINUTE_MS)
    await world.run(entries.commit('s', { operations: [{ op: 'erase', key: 'a', version: 2 }] }))
    await gc()
    assert.deepEqual(await kept(), ['a1'])
  })

  it("drops nothing on the word of a caller's clock alone", async () => {
    const { world, put, kept } = await open({ keepHistory: '1h' })
    for (const key of 'aa') await put(key)
    const changes = [{ op: 'prune', key: 'a', version: 2, beforeMs: Number.MAX_SAFE_INTEGER }]
    await world.run(world.session('g1n1').catalog.use('s', (space) => space.write({ conditions: [], changes })))
    assert.deepEqual(await kept(), ['a2', 'a1'])
  })

  it('goes through a backup', async () => {
    const { world, shoal, put } = await open({ keepHistory: '30d' })
    for (const key of 'aa') await put(key)
    const backup = Buffer.concat(await world.run(collect(shoal.backup('s'))))
    await world.run(shoal.restore([backup], { space: 'copy' }))
    const { keepHistory, usedBytes } = await world.run(shoal.spaces.show('copy'))
    assert.deepEqual([keepHistory, usedBytes], ['30d', 200])
  })

  it('is refused where it cannot be kept to', async () => {
    const { world, shoal, set } = await open({ history: 1 })
    await assert.rejects(set({ keepHistory: '30d' }), { code: 'INVALID_INPUT', message: /--history all/ })
    for (const keepHistory of ['30', '0s', 'never'])
      await assert.rejects(set({ history: 'all', keepHistory }), { code: 'INVALID_INPUT' })
    await assert.rejects(world.run(shoal.spaces.create('t', { mode: 'available', keepHistory: '1d' })), /consensus/)
  })
})

describe('room that runs short', () => {
  watchForErrors()

  it('says what fills a quota, and lets hidden versions go for a write that needs their room', async () => {
    const { put, remove, set, kept } = await open({ quota: 450 })
    for (const key of 'aabb') await put(key)
    await remove('b')
    await assert.rejects(put('c'), {
      code: 'FULL',
      message: /it has 400 B: 100 B in current values and 300 B in old versions.*space set s --history 1/,
    })
    await set({ history: 1 })
    await put('c')
    assert.deepEqual(await kept(), ['a2', 'b3-', 'c1'])
  })

  for (const mode of ['consistent', 'available']) {
    it(`has a round say what holds the room, and count no removed value as in use (${mode})`, async () => {
      const { world, shoal, put, gc } = await open({ history: 2, mode })
      const shared = await put('z', 1)
      await world.run(shoal.names.update('s/a', shared))
      for (const sizeBytes of [10, 200, 3000]) await put('a', sizeBytes)
      await world.run(shoal.files.put(randomBytes(world.random, 400), { pin: true }))
      await world.run(shoal.files.put(randomBytes(world.random, 50), { pin: false }))
      await world.clock.advance(2000)
      const { marked, spared, heldBytes } = await gc('24h')
      assert.deepEqual([marked, spared, heldBytes], [4, 2, { current: 3001, pins: 400, history: 200, grace: 60 }])
      assert.deepEqual((await gc()).heldBytes, { ...heldBytes, grace: 0 })
    })
  }

  it('starts a round on a cluster that is full, which keeps to the grace period', async () => {
    const collection = { everyMs: 600 * MINUTE_MS, graceMs: 2 * MINUTE_MS, uploadsMs: MINUTE_MS }
    const { world, shoal, put, remove } = await open({ history: 1 }, { collection, node: { quotaBytes: 100_000 } })
    const ref = await put('a', 95_000)
    await remove('a')
    const refusal = { code: 'FULL', message: /the cluster is full.*gc --grace 0s/ }
    await assert.rejects(put('b', 20_000), refusal)
    await world.clock.advance(MINUTE_MS)
    const rounds = () =>
      world
        .session('g1n1')
        .report()
        .jobs.find(({ job }) => job === 'collection').counts.rounds
    assert.ok(rounds() > 0)
    assert.equal((await world.run(shoal.files.get(ref))).length, 95_000)
    await world.clock.advance(6 * MINUTE_MS)
    await put('b', 20_000)
    const before = rounds()
    await world.clock.advance(11 * MINUTE_MS)
    assert.deepEqual([before <= 6, rounds()], [true, before])
  })
})
