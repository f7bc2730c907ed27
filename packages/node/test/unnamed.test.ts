import assert from 'node:assert/strict'
import { randomBytes } from '@shoal/core'
import { xml } from '@shoal/node'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'

const KEY = new Uint8Array(32).fill(7)
const DOCUMENT = `<?xml version="1.0" encoding="UTF-8"?>\n<d><a>${'a'.repeat(9000)}</a><b>${'b'.repeat(9000)}</b></d>\n`

async function open(groups = 3) {
  const world = await World.of(groups, 1)
  const shoal = await world.shoal()
  const run = (promise) => world.run(promise)
  await run(shoal.spaces.create('s', { history: 1 }))
  const pins = async (of = shoal) => (await run(collect(of.pins()))).map(({ ref }) => String(ref)).sort()
  const gc = async (of = shoal) => {
    await world.clock.advance(2000)
    return run(of.gc({ grace: '0s' }))
  }
  const blocks = () => world.running.map(({ session }) => session.blockLog.blockCount)
  return { world, shoal, run, pins, gc, blocks }
}

describe('a value that has never had a name', () => {
  watchForErrors()

  it('stays, however it was stored, and is listed with its size until it is unpinned', async () => {
    const { world, shoal, run, gc, blocks } = await open()
    const large = randomBytes(world.random, 3 * 2 ** 20)
    const imported = (await run(shoal.xml.import(DOCUMENT))).ref
    const edited = await run(shoal.xml.load(imported).then((document) => document.setAttribute('/d', 'n', '1')))
    const sizes = new Map([
      [await run(shoal.blocks.put('block')), 5],
      [await run(shoal.files.put('')), 0],
      [await run(shoal.files.put(large)), large.length],
      [await run(shoal.files.put('secret', { key: KEY })), 6],
      [await run(shoal.xml.save(await xml.parse(DOCUMENT), { key: KEY })), DOCUMENT.length],
      [await run(shoal.xml.save(edited)), DOCUMENT.length + 6],
      [imported, DOCUMENT.length],
    ])
    const before = blocks()

    assert.equal((await gc()).removed, 0)
    assert.deepEqual(blocks(), before)
    const listed = await run(collect(shoal.pins()))
    assert.deepEqual(
      new Set(listed.map(({ ref, size, untilNamed }) => [String(ref), size, untilNamed])),
      new Set(Array.from(sizes, ([ref, size]) => [String(ref), size, true])),
    )
    for (const ref of sizes.keys()) await run(shoal.unpin(ref))
    await gc()
    assert.deepEqual(blocks(), [0, 0, 0])
  })

  it('is scratch with `pin: false`, and outlasts its name with `pin: true`', async () => {
    const { shoal, run, pins, gc, blocks } = await open()
    await run(shoal.files.put('scratch', { pin: false }))
    await run(shoal.files.put('kept'))
    const kept = await run(shoal.files.put('kept', { pin: true }))
    assert.deepEqual(await pins(), [String(kept)])
    await run(shoal.names.bind('s/a', kept))
    await run(shoal.names.unbind('s/a'))
    await gc()
    assert.deepEqual([await pins(), blocks()], [[String(kept)], [1, 1, 1]])
  })

  for (const [when, waitMs] of [
    ['at once', 0],
    ['after its pin is in the catalog', 20_000],
  ])
    for (const mode of ['consistent', 'available'])
      it(`is pinned no longer once anyone names it ${when} (${mode})`, async () => {
        const { world, shoal, run, pins, gc, blocks } = await open()
        const other = await world.shoal()
        await run(shoal.spaces.create('t', { mode }))
        const [own, theirs] = [await run(shoal.files.put('own')), await run(other.files.put('theirs'))]
        await world.clock.advance(waitMs)
        await run(shoal.names.update('t/own', own))
        await run(shoal.names.update('t/theirs', String(theirs)))
        assert.deepEqual(await pins(), [])
        await run(shoal.spaces.remove('t', { force: true }))
        await gc()
        assert.deepEqual(blocks(), [0, 0, 0])
      })

  it('is pinned again if it is stored again just after it had a name', async () => {
    const { world, shoal, run, pins } = await open()
    const ref = await run(shoal.files.put('again'))
    await run(shoal.names.bind('s/a', ref))
    await run(shoal.names.unbind('s/a'))
    await run(shoal.files.put('again'))
    await world.clock.advance(20_000)
    assert.deepEqual(await pins(), [String(ref)])
  })

  it('costs a put and a binding no more time than scratch does', async () => {
    const { world, shoal, run } = await open()
    world.network.link = (from, to) => ({ latencyMs: from === to ? 0 : 50 })
    const timeOf = async (name, options) => {
      const fromMs = world.clock.now()
      await run(
        shoal.xml.import(DOCUMENT.replaceAll('aa', name), options).then(({ ref }) => shoal.names.update('s/a', ref)),
      )
      return world.clock.now() - fromMs
    }
    await timeOf('00')
    const [pinnedMs, scratchMs] = [await timeOf('11'), await timeOf('22', { pin: false })]
    assert.ok(pinnedMs < scratchMs + 25, `${pinnedMs} ms against ${scratchMs}`)
  })

  it('survives a power cut of every node and the death of its writer, and then the loss of a site', async () => {
    const { world, shoal, run, pins, gc } = await open()
    const { ref } = await run(shoal.xml.import(DOCUMENT))
    for (const { name } of world.nodes) world.crash(name)
    await run(Promise.all(['g1n1', 'g2n1'].map((name) => world.restart(name))))
    await world.clock.advance(15_000)
    const later = await world.shoal('g1n1')
    await gc(later)
    assert.deepEqual(await pins(later), [String(ref)])
    assert.equal(await run(later.xml.load(ref).then((document) => document.serialize())), DOCUMENT)
  })

  it('is not pinned again by a holder that was down when it was named', async () => {
    const { world, shoal, run, pins } = await open()
    const ref = await run(shoal.files.put('named'))
    await world.clock.advance(100)
    world.crash('g3n1')
    await run(shoal.names.bind('s/a', ref))
    await world.clock.advance(30_000)
    await run(world.restart('g3n1'))
    await world.clock.advance(30_000)
    assert.deepEqual(await pins(), [])
  })

  it('loses its pin to a round that meets its name, if whoever named it has died', async () => {
    const { world, shoal, run, pins, gc } = await open()
    const writer = await world.shoal('g3n1')
    const ref = await run(writer.files.put('named'))
    await world.clock.advance(20_000)
    await run(writer.names.bind('s/a', ref))
    world.crash('g3n1')
    await world.clock.advance(15_000)
    assert.deepEqual(await pins(), [String(ref)])
    await gc(shoal)
    assert.deepEqual(await pins(), [])
  })

  it('does not pile up from the lost tries of `modify`, which let go of nothing that was stored before', async () => {
    const { world, shoal, run, pins } = await open()
    const held = await run(shoal.files.put('held'))
    let tries = 0
    const change = async () => {
      if (++tries > 3) return shoal.files.put('won')
      await shoal.names.update('s/a', await shoal.files.put(`rival ${tries}`))
      return shoal.files.put(tries === 1 ? 'held' : `lost ${tries}`)
    }
    await run(shoal.names.modify('s/a', change))
    await world.clock.advance(20_000)
    assert.deepEqual([tries, await pins()], [4, [String(held)]])
  })

  it('keeps the pin that release 0.1.0 had yet to pass on', async () => {
    const { world, shoal, run, pins } = await open(1)
    const ref = await run(shoal.files.put('deferred', { pin: false }))
    world.crash('g1n1')
    const { disk } = world.nodes[0]
    disk.overwrite('pins.json', Buffer.from(JSON.stringify({ version: 1, pins: { [ref]: 0 } })))
    await run(world.restart('g1n1'))
    assert.deepEqual([await pins(await world.shoal('g1n1')), disk.peek('pins.json').length], [[String(ref)], 0])
  })
})
