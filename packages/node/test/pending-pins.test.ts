import assert from 'node:assert/strict'
import { randomBytes, sleep } from '@shoal/core'
import { putFile } from '@shoal/files'
import { CATALOG } from '../../names/src/name.ts'
import { backendOf, shoalOn } from '@shoal/node'
import { place } from '@shoal/overlay'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'

async function open() {
  const world = await World.of(3, 1)
  const shoal = await world.shoal()
  const run = (promise) => world.run(promise)
  await run(shoal.spaces.create('s', { history: 1 }))
  const pins = async () => (await run(collect(shoal.pins()))).map(({ ref }) => String(ref)).sort()
  const gc = async () => {
    await world.clock.advance(2000)
    return run(shoal.gc({ grace: '0s' }))
  }
  const leaveRoom = (names, roomBytes) => {
    for (const { blockLog } of names.map((name) => world.session(name)))
      blockLog.capacityBytes = blockLog.usedBytes + roomBytes
  }
  return { world, shoal, run, pins, gc, leaveRoom }
}

describe('a pin that is not yet in the catalog', () => {
  watchForErrors()

  it("outlasts its root's first holder, though its space keeps one copy", async () => {
    const { world, shoal, run, gc } = await open()
    await run(shoal.spaces.create('single', { groups: 1 }))
    const content = randomBytes(world.random, 6 * 2 ** 20)
    const ref = await run(shoal.files.put(content, { space: 'single' }))
    const [first] = place(await run(world.session('g1n1').overlay.route(ref.slot)), ref.slot, {
      groups: 1,
      perGroup: 1,
    })
    world.crash(first.name)
    await world.clock.advance(20_000)
    await gc()
    await run(world.restart(first.name))
    await world.clock.advance(10_000)
    assert.ok(Buffer.from(await run(shoal.files.get(ref))).equals(content))
  })

  it('keeps its value, and lets a round free the room, if it cannot be recorded for want of room', async () => {
    const { world, shoal, run, pins, gc, leaveRoom } = await open()
    await run(shoal.spaces.create('single', { groups: 1 }))
    await run(shoal.files.put(randomBytes(world.random, 200_000), { pin: false }))
    const bytes = randomBytes(world.random, 50_000)
    const ref = await run(shoal.files.put(bytes, { space: 'single', key: new Uint8Array(32) }))
    leaveRoom(['g1n1', 'g2n1', 'g3n1'], 0)

    assert.equal((await gc()).removedBytes, 600_000)
    assert.deepEqual(await pins(), [String(ref)])
    assert.equal(Buffer.compare(await run(shoal.files.get(ref, { key: new Uint8Array(32) })), bytes), 0)
  })

  it('is kept for a write that completes a failed one just as the holders give up on that', async () => {
    const { world, run, pins } = await open()
    const bytes = randomBytes(world.random, 3 * 2 ** 20)
    const blocks = []
    const { ref } = await putFile({ put: async (block) => ({ added: blocks.push(block) > 0 }) }, bytes)
    await run(world.session('g1n1').store.putPinned(blocks.at(-1), 'untilNamed', {}))
    await world.clock.advance(110_000)

    // The chunks are slow, and the root is not.
    const session = await run(world.connect())
    const put = session.store.put.bind(session.store)
    session.store.put = (...parameters) => sleep(world.clock, 40_000).then(() => put(...parameters))
    await run(shoalOn(backendOf(session)).files.put(bytes))
    assert.deepEqual(await pins(), [String(ref)])
  })

  it('does not stop a round on a node whose disk is full', async () => {
    const { world, shoal, run, pins, gc } = await open()
    await run(shoal.files.put('scratch', { pin: false }))
    const ref = await run(shoal.files.put('kept'))
    await world.clock.advance(100)
    const leaders = [world.leaderOf('s'), world.leaderOf(CATALOG)]
    const { disk } = world.nodes.find(({ name }) => !leaders.includes(name))
    disk.capacityBytes = 0
    assert.ok((await gc()).removed >= 2)
    assert.deepEqual(await pins(), [String(ref)])
  })

  it("is not taken back by somebody else's lost try that stored the same bytes", async () => {
    const { world, shoal, run, pins } = await open()
    const other = await world.shoal()
    const held = await run(other.files.put('held'))
    let tries = 0
    const change = async () => {
      if (++tries > 1) return shoal.files.put('won')
      await shoal.names.update('s/a', await shoal.files.put('rival'))
      return shoal.files.put('held')
    }
    await run(shoal.names.modify('s/a', change))
    await world.clock.advance(20_000)
    assert.deepEqual(await pins(), [String(held)])
  })

  it('is not ended again and again while a holder of an earlier pin is down', async () => {
    const { world, shoal, run, pins } = await open()
    const other = await world.shoal()
    const ref = await run(shoal.files.put('again'))
    await world.clock.advance(100)
    world.crash('g3n1')
    await run(shoal.names.bind('s/a', ref))
    await run(shoal.names.unbind('s/a'))
    await world.clock.advance(30_000)
    await run(other.files.put('again'))
    await world.clock.advance(30_000)
    assert.deepEqual(await pins(), [String(ref)])
  })

  it('is given with `pin: null`, which asks for no scratch', async () => {
    const { shoal, run, pins } = await open()
    const ref = await run(shoal.files.put('kept', { pin: null }))
    assert.deepEqual(await pins(), [String(ref)])
  })
})
