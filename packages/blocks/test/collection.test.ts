import assert from 'node:assert/strict'
import { deferred, randomBytes, rawBlock } from '@shoal/core'
import { backendOf, Tools, xml } from '@shoal/node'
import { entriesOn, partsPrefix, uploadKey } from '@shoal/names'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { Marks } from '../src/collection/marks.ts'

const NOW = { grace: '0s' }
const SCRATCH = { pin: false }
const MINUTE_MS = 60_000

const mark = (groups, perGroup, use = 'history') => ({ policy: { groups, perGroup }, use })

async function open(groups = 3, nodes = 1, options = {}) {
  const world = await World.of(groups, nodes, options)
  const shoal = await world.shoal()
  await world.run(shoal.spaces.create('s', { history: 1 }))
  const put = async (name, options = name ? {} : SCRATCH) => {
    const ref = await world.run(shoal.files.put(randomBytes(world.random, 100), options))
    if (name) await world.run(shoal.names.update(name, ref))
    await world.clock.advance(100)
    return ref
  }
  const copies = (...refs) => refs.map((ref) => world.holdersOf({ ref }).length)
  return { world, shoal, put, copies, gc: (options = NOW) => world.run(shoal.gc(options)) }
}

/** A document of some dozens of blocks. */
function document(label) {
  const items = Array.from(
    { length: 300 },
    (_, index) => `<item n="${index}">${`${label} ${index} `.repeat(60)}</item>`,
  )
  return `<list>${items.join('')}</list>`
}

describe('collection', () => {
  watchForErrors()

  for (const mode of ['consistent', 'available']) {
    it(`removes what a space let go before the floor, though it let go of more in the same minute (${mode})`, async () => {
      const { world, shoal, put, copies, gc } = await open()
      await world.run(shoal.spaces.create('t', { history: 1, mode }))
      const replace = async (count) => {
        const refs = []
        while (refs.length < count) refs.push(await put('t/a'))
        await put('t/a')
        await world.clock.advance(2000)
        return refs
      }
      await world.clock.advance(MINUTE_MS - (world.session('g1n1').runtime.clock.wallTime() % MINUTE_MS))
      const early = await replace(8)
      await gc({ grace: '1h' })
      const writing = deferred()
      const held = world.session('g1n1').store.holds.during(() => writing.promise)
      await replace(8)
      await gc()
      assert.deepEqual(new Set(copies(...early)), new Set([0]))
      writing.resolve()
      await held
    })
  }

  it('removes what nothing reaches, and keeps names, versions, pins and records', async () => {
    const { world, shoal, put, copies, gc } = await open()
    const entries = entriesOn(new Tools(backendOf(world.session('g1n1'))).access)
    const [replaced, current, old] = [await put('s/a'), await put('s/a'), await put('kept/a')]
    const [unnamed, pinned, recorded] = [await put(), await put(undefined, { pin: true }), await put()]
    await world.run(shoal.names.unbind('kept/a'))
    const value = { ref: recorded, kind: 'file', size: 100 }
    await world.run(entries.commit('s', { operations: [{ op: 'set', key: 'r', record: true, value }] }))
    await world.clock.advance(2000)

    assert.deepEqual(await gc(), {
      epoch: 1,
      marked: 4,
      heldBytes: { current: 600, pins: 300, history: 300, grace: 0 },
      removed: 6,
      removedBytes: 600,
      spared: 0,
      replaced: 0,
      skipped: [],
    })
    assert.deepEqual(copies(replaced, unnamed, current, old, pinned, recorded), [0, 0, 3, 3, 3, 3])
    await assert.rejects(world.run(shoal.names.bind('s/late', unnamed)), { code: 'NOT_FOUND' })

    assert.deepEqual(
      (await world.run(collect(shoal.pins()))).map(({ ref }) => String(ref)),
      [String(pinned)],
    )
    await world.run(shoal.unpin(pinned))
    await assert.rejects(world.run(shoal.unpin(pinned)), /is not pinned/)
    await world.run(shoal.spaces.set('kept', { history: 1 }))
    await gc()
    assert.deepEqual(copies(pinned, old, current), [0, 0, 3])
  })

  it('spares a value for the grace period after it was last written or named', async () => {
    const { world, shoal, put, copies, gc } = await open()
    const [unnamed, named] = [await put(), await put('s/a')]
    assert.equal((await gc({})).spared, 3)
    await world.clock.advance(5 * MINUTE_MS)
    await world.run(shoal.names.unbind('s/a'))
    const young = await put()
    await gc({ grace: '3m' })
    assert.deepEqual(copies(unnamed, named, young), [0, 3, 3])
    await world.clock.advance(5 * MINUTE_MS)
    await gc({ grace: '3m' })
    assert.deepEqual(copies(named, young), [0, 0])
  })

  it('runs by itself when it is due, also after every node has restarted', async () => {
    const collection = { everyMs: 20_000, graceMs: 0, uploadsMs: MINUTE_MS }
    const { world, put, copies } = await open(3, 1, { collection })
    const [named, unnamed] = [await put('s/a'), await put()]
    world.crash('g1', 'g2', 'g3')
    await world.run(world.restart('g1', 'g2', 'g3'))
    await world.clock.advance(MINUTE_MS)
    assert.deepEqual(copies(named, unnamed), [3, 0])
  })

  it('leaves a long upload whole through several rounds, with the old blocks that it finds stored', async () => {
    const { world, shoal, gc } = await open()
    const content = randomBytes(world.random, 5 * 2 ** 20)
    await world.run(shoal.files.put(content, SCRATCH))
    await gc({})
    const resume = deferred()
    async function* slowly() {
      yield content
      await resume.promise
      yield 'the end'
    }
    const writer = await world.shoal()
    const upload = writer.files.put(slowly()).then((ref) => writer.names.bind('s/long', ref))
    for (let round = 0; round < 3; round++) {
      await world.clock.advance(MINUTE_MS)
      await gc()
    }
    resume.resolve()
    const { ref } = await world.run(upload)
    await gc()
    assert.equal((await world.run(shoal.files.get(ref))).length, content.length + 7)
  })

  it('refuses to bind what was swept while its writer was cut off', async () => {
    const { world, shoal, gc } = await open()
    const writer = await world.shoal()
    const ref = await world.run(writer.files.put(randomBytes(world.random, 3 * 2 ** 20), SCRATCH))
    world.partition((name) => name === writer.id)
    await world.clock.advance(2 * MINUTE_MS)
    assert.ok((await gc()).removed > 0)
    world.heal()
    await assert.rejects(world.run(writer.names.bind('s/a', ref)), { code: 'NOT_FOUND' })
    await assert.rejects(world.run(writer.names.bind('new/a', ref)), { code: 'NOT_FOUND' })
    assert.deepEqual(await world.run(collect(shoal.names.list('s'))), [])
  })

  for (const [from, to] of [
    ['a', 'z'],
    ['z', 'a'],
    ['z', 'new'],
  ]) {
    it(`keeps an edit that moves from space ${from} to ${to} at any moment of a round`, async () => {
      const { world, shoal } = await open()
      for (const space of ['a', 'z']) await world.run(shoal.spaces.create(space, { history: 1 }))
      world.network.link = () => ({ latencyMs: 10 })
      const mover = await world.shoal()
      for (let delayMs = 1400; delayMs < 3400; delayMs += 170) {
        const target = `${to === 'new' ? `new${delayMs}` : to}/doc`
        await world.run(shoal.xml.import(document(delayMs)).then(({ ref }) => shoal.names.update(`${from}/doc`, ref)))
        const round = shoal.gc(NOW)
        await world.clock.advance(delayMs)
        const loaded = await world.run(mover.names.lookup(`${from}/doc`).then(({ ref }) => mover.xml.load(ref)))
        const edited = await world.run(loaded.setAttribute('/list', 'moved', 'yes'))
        const move = async () => {
          await mover.names.update(target, await mover.xml.save(edited))
          await mover.names.unbind(`${from}/doc`)
        }
        await world.run(Promise.all([move(), round]))
        const moved = await world.run(shoal.names.lookup(target))
        const { blocks } = await world.run(shoal.locate(moved.ref))
        assert.ok(blocks.length > 10 && blocks.every(({ holders }) => holders.length >= 2), `after ${delayMs} ms`)
      }
    })
  }

  it('binds an edit with no walk of the document, unless a round has begun since it was looked up', async () => {
    const { world, shoal, gc } = await open()
    await world.run(shoal.xml.import(document('one')).then(({ ref }) => shoal.names.bind('s/doc', ref)))
    await gc()
    const editor = await world.shoal()
    const sent = world.record()
    const edit = async ({ ref }) => editor.xml.save(await (await editor.xml.load(ref)).setAttribute('/list', 'a', 'b'))
    await world.run(editor.names.modify('s/doc', edit))
    assert.ok(sent.filter(({ method }) => method === 'blocks.check').length <= 6)
    await gc()
    const { ref } = await world.run(shoal.names.lookup('s/doc'))
    const text = await world.run(shoal.xml.load(ref).then((loaded) => loaded.serialize()))
    assert.ok((await xml.parse(text)).ref.equals(ref))
  })

  it('reads a space that was removed and made again since the last round', async () => {
    const { world, shoal, put, copies, gc } = await open()
    await gc()
    await world.run(shoal.spaces.remove('s'))
    const ref = await put('s/a')
    await gc()
    assert.deepEqual(copies(ref), [3])
  })

  it('removes nothing while a space cannot be reached, and says which', async () => {
    const { world, shoal, put, copies, gc } = await open(3, 3)
    const garbage = await put()
    const catalog = world.replicasOf('(catalog)').map(({ name }) => name)
    let space = 0
    const others = () => world.replicasOf(`s${space}`).filter(({ name }) => !catalog.includes(name))
    do await world.run(shoal.spaces.create(`s${++space}`))
    while (others().length < 2)
    for (const { name } of others()) world.crash(name)
    const before = copies(garbage)
    await assert.rejects(gc(), {
      code: 'UNREACHABLE',
      message: new RegExp(`nothing was collected, because.*space s${space} `),
    })
    assert.deepEqual(copies(garbage), before)
  })

  it('sweeps a node that was away for several rounds, and loses nothing by it', async () => {
    const { world, shoal, put, copies, gc } = await open()
    const [gone, kept] = [await put('s/gone'), await put('s/kept')]
    world.crash('g3n1')
    await world.run(shoal.names.unbind('s/gone'))
    const later = await put('s/later')
    for (let round = 0; round < 3; round++) assert.deepEqual((await gc()).skipped, ['g3n1'])
    await world.run(world.restart('g3n1'))
    await world.clock.advance(MINUTE_MS)
    await gc()
    await world.clock.advance(MINUTE_MS)
    assert.deepEqual(copies(gone, kept, later), [0, 3, 3])
  })

  it('takes a pin while the catalog is down with one of two groups, and honours it afterwards', async () => {
    const { world, shoal, put, copies, gc } = await open(2, 2)
    const voters = world.replicasOf('(catalog)').map(({ name }) => name.slice(0, 2))
    const majority = voters.find((group, at) => voters.indexOf(group) !== at)
    world.crash(majority)
    await world.clock.advance(20_000)
    const ref = await put(undefined, { pin: true })
    await world.clock.advance(2 * MINUTE_MS)
    await world.run(world.restart(majority))
    await gc()
    await world.clock.advance(MINUTE_MS)
    await gc()
    assert.deepEqual([copies(ref), (await world.run(collect(shoal.pins()))).length], [[3], 1])
  })

  it('expires old versions, current ones too', async () => {
    const { world, shoal, put, copies, gc } = await open()
    await world.run(shoal.spaces.create('logs', { expire: '10m' }))
    const [first, lone] = [await put('logs/a'), await put('logs/b')]
    await world.clock.advance(11 * MINUTE_MS)
    const second = await put('logs/a')
    await gc()
    assert.deepEqual(copies(first, lone, second), [0, 0, 3])
    assert.deepEqual(
      (await world.run(collect(shoal.names.list('logs')))).map(({ name, version }) => [name, version]),
      [['logs/a', 2]],
    )
    assert.equal((await world.run(shoal.spaces.show('logs'))).usedBytes, 100)
  })

  it('aborts the uploads that were abandoned, and removes the small values of old versions', async () => {
    const { world, put, copies, gc } = await open()
    const session = world.session('g1n1')
    const entries = entriesOn(new Tools(backendOf(session)).access)
    const commit = (...operations) => world.run(entries.commit('s', { operations }))
    const addPart = async (id, number) => {
      const value = { ref: await put(), kind: 'file', size: 100 }
      await commit({ op: 'set', record: true, key: partsPrefix(id) + number, value })
      return value.ref
    }
    await commit(...['idle', 'busy'].map((id) => ({ op: 'set', record: true, key: uploadKey('k', id) })))
    const parts = [await addPart('idle', 1), await addPart('busy', 1)]
    const small = [rawBlock(new Uint8Array(5000)), rawBlock(new Uint8Array(10))]
    for (const { ref, bytes: content } of small) await commit({ op: 'set', key: 'small', value: { ref, content } })
    await world.clock.advance(3 * MINUTE_MS)
    await addPart('busy', 2)
    await gc({ ...NOW, uploads: '2m' })
    await world.clock.advance(2000)
    assert.deepEqual(copies(...parts, ...small.map(({ ref }) => ref)), [0, 3, 0, 3])
  })

  it('keeps its marks on disk beyond a bound, and none once the round is over', async () => {
    const world = await World.of(1, 1)
    const [{ session, disk }] = world.nodes
    const marks = new Marks({ ...session, storage: disk.mount() }, 10)
    const refs = Array.from({ length: 25 }, () => world.block().ref)
    for (const ref of refs) {
      assert.ok(marks.add(ref, mark(3, 1)))
      await world.run(marks.spill())
    }
    assert.deepEqual([marks.add(refs[0], mark(2, 1)), marks.add(refs[1], mark(1, 2, 'grace'))], [false, true])
    assert.deepEqual(
      [marks.count, marks.get(refs[1].bytes), marks.get(world.block().ref.bytes)],
      [25, mark(3, 2), undefined],
    )
    await world.run(marks.discard())
    assert.equal(marks.count, 25)
    assert.throws(() => marks.get(refs[24].bytes), { code: 'CLOSED' })
  })

  it('reports a damaged mark, and never takes it for an unmarked block', async () => {
    const world = await World.of(1, 1)
    const [{ session, disk }] = world.nodes
    const marks = new Marks({ ...session, storage: disk.mount() }, 1)
    const { ref } = world.block()
    marks.add(ref, mark(3, 1))
    await world.run(marks.spill())
    disk.flipBit('marks/00000001.run', 5)
    assert.throws(() => marks.get(ref.bytes), { code: 'CORRUPT' })
    assert.match(marks.fault.message, /Run it again/)
    await world.run(marks.discard())
    assert.deepEqual(session.damage.counts, { found: 1, mended: 1 })
  })
})

describe("a space's policy", () => {
  watchForErrors()

  it('places new values at once, and those that are stored when it changes', async () => {
    const { world, shoal, put, copies } = await open(4, 2)
    await world.run(shoal.spaces.create('wide', { groups: 4, perGroup: 2 }))
    await world.run(shoal.spaces.create('thin', { groups: 1 }))
    const [wide, thin, shared] = [await put('wide/a'), await put('thin/a', { space: 'thin' }), await put('s/a')]
    await world.run(shoal.names.bind('thin/shared', shared))
    await world.clock.advance(MINUTE_MS)
    assert.deepEqual(copies(wide, thin, shared), [8, 1, 3])

    await world.run(shoal.spaces.set('wide', { groups: 2, perGroup: 1 }))
    await world.run(shoal.spaces.set('thin', { perGroup: 2 }))
    await world.clock.advance(2 * MINUTE_MS)
    assert.deepEqual(copies(wide, thin, shared), [2, 2, 6])
    assert.equal((await world.run(shoal.status())).underReplicated, 0)
  })

  it('refuses what would pass its quota, changes nothing, and still deletes', async () => {
    const { world, shoal, put } = await open()
    await world.run(shoal.spaces.set('s', { quota: '250B' }))
    const [a] = [await put('s/a'), await put('s/b'), await put('s/b')]
    const changes = [
      { name: 's/b', ref: null },
      { name: 's/c', ref: a },
      { name: 's/d', ref: a },
    ]
    await assert.rejects(world.run(shoal.names.transaction({ changes })), {
      code: 'FULL',
      message: /over its quota of 250 B: it has 200 B/,
    })
    assert.deepEqual(
      (await world.run(collect(shoal.names.list('s')))).map(({ version }) => version),
      [1, 2],
    )

    await world.run(shoal.spaces.set('s', { quota: 50 }))
    await world.run(shoal.names.unbind('s/a'))
    await assert.rejects(put('s/c'), { code: 'FULL' })
    await world.run(shoal.spaces.set('s', { quota: 'none' }))
    await put('s/c')
  })

  it('refuses wrong settings', async () => {
    const { world, shoal } = await open(1, 1)
    const wrong = [
      { groups: 11 },
      { availability: 1 },
      { availability: 0.9, groups: 2 },
      { quota: 'lots' },
      { expire: '5' },
      { mode: 'available' },
    ]
    for (const settings of wrong)
      await assert.rejects(world.run(shoal.spaces.set('s', settings)), { code: 'INVALID_INPUT' })
  })
})
