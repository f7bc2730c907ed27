import assert from 'node:assert/strict'
import { SLOT_COUNT, sum } from '@shoal/core'
import { retire, statusOf } from '@shoal/node'
import { settle } from '../../harness/src/scenarios/truth.ts'
import { groupOf, watchForErrors, World } from '../../harness/test/world.ts'
import { Shelf } from '../src/shelf.ts'

async function loaded(groups, nodes, options = {}) {
  const sim = await World.of(groups, nodes, { outAfterMs: 60_000, ...options })
  sim.network.validate = false
  const client = await sim.run(sim.connect())
  const moves = []
  const blocks = await sim.fill(client, options.blocks ?? 100)
  sim.onBlocksSent((from, to, count) => moves.push(...Array.from({ length: count }, () => `${from}>${to}`)))
  const settled = async (limitMs = 30_000) => assert.deepEqual(await settle(sim, blocks, limitMs), [])
  return { sim, client, blocks, moves, settled, status: () => sim.run(statusOf(client)) }
}

const countOn = (sim, name) => sim.session(name).blockLog.blockCount
const job = (status, node, name) =>
  status.groups
    .flatMap(({ nodes }) => nodes)
    .find((each) => each.name === node)
    .jobs.find((each) => each.job === name)

describe('repair', () => {
  watchForErrors()

  it('waits for a node that is down, and rebuilds its copies once it is out', async () => {
    const { sim, moves, settled, status } = await loaded(3, 2)
    const lost = countOn(sim, 'g1n1')
    sim.crash('g1n1')
    await sim.clock.advance(50_000)
    assert.deepEqual([moves.length, (await status()).underReplicated], [0, lost])
    await settled()
    assert.deepEqual([moves.length, (await status()).underReplicated], [lost, 0])
    assert.equal(job(await status(), 'g1n2', 'repair').counts.fetched, lost)
  })

  it('gives a node that is back in time only what it missed, and clears the stand-ins', async () => {
    const { sim, client, blocks, moves, settled } = await loaded(3, 2)
    const had = countOn(sim, 'g2n1')
    sim.crash('g2n1')
    blocks.push(...(await sim.fill(client, 40)))
    moves.length = 0
    await sim.run(sim.restart('g2n1'))
    await settled()
    assert.deepEqual(
      moves,
      Array.from({ length: countOn(sim, 'g2n1') - had }, () => 'g2>g2'),
    )
  })

  it('gives back the room of what it has handed over, down to a tenth, once users leave it alone', async () => {
    const { sim, settled } = await loaded(3, 4, { blocks: 400 })
    await sim.run(sim.add('g1'))
    await settled()
    await sim.clock.advance(30_000)
    for (const { name, session, disk } of sim.running) {
      const { garbageBytes } = session.blockLog
      const sizeBytes = sum(disk.paths('segments').map((path) => disk.peek(path).length))
      assert.ok(garbageBytes < 0.1 * sizeBytes, `${name}: ${garbageBytes} of ${sizeBytes} bytes are dead`)
    }
  })

  it("moves a joining node's share once, and only inside its group", async () => {
    const { sim, moves, settled } = await loaded(4, 5, { blocks: 600 })
    await sim.run(sim.add('g1'))
    await settled()
    await sim.clock.advance(20_000)
    assert.deepEqual(
      moves,
      Array.from({ length: countOn(sim, 'g1n6') }, () => 'g1>g1'),
    )
  })

  it('gives a group of twice the weight more of the ring', async () => {
    const { sim, blocks, settled } = await loaded(4, 1, {
      blocks: 600,
      settings: { replication: { groups: 1, perGroup: 1 } },
    })
    await sim.run(sim.add('heavy', { weight: 2 }))
    await settled()
    const isHeavy = (slot) => sim.session('heavyn1').overlay.ownRoute(slot).groups[0].group === 'heavy'
    const slots = Array.from({ length: SLOT_COUNT }, (_, slot) => slot)
    assert.ok(Math.abs(slots.filter(isHeavy).length / SLOT_COUNT - 2 / 6) < 0.07)
    assert.equal(countOn(sim, 'heavyn1'), blocks.filter(({ ref }) => isHeavy(ref.slot)).length)
  })

  it('merges a ring that was split for long, with all that each side wrote', async () => {
    const { sim, blocks, settled } = await loaded(12, 1, { settings: { positions: 1, successors: 4 }, blocks: 30 })
    sim.partition((name) => Number(/\d+/.exec(name)[0]) % 2 === 0)
    await sim.clock.advance(120_000)
    for (const writer of ['g1n1', 'g2n1']) blocks.push(...(await sim.fill(sim.session(writer), 20)))
    sim.heal()
    await settled(120_000)
  })

  it('never lets two nodes each drop their copy on the word of the other', async () => {
    const { sim, blocks } = await loaded(3, 1, { blocks: 1 })
    const [a, b] = ['g1n1', 'g2n1'].map((name) => new Shelf(sim.session(name).runtime, {}, sim.session(name).blockLog))
    const record = a.log.record(blocks[0].ref)
    const shed = (shelf, other) => shelf.shed(record, () => other.vouch(record.ref, record.terms))
    assert.deepEqual(await sim.run(Promise.all([shed(a, b), shed(b, a)])).then((gone) => gone.every(Boolean)), false)
  })

  it('costs what the difference costs, not what is stored', async () => {
    const { sim, blocks, settled } = await loaded(3, 1, { blocks: 3000 })
    await sim.clock.advance(20_000)
    const messages = sim.record()
    await sim.run(sim.session('g1n1').blockLog.drop(blocks[0].ref))
    await settled()
    const items = messages.filter(({ method, body }) => method.startsWith('repair.') && Array.isArray(body))
    assert.ok(items.flatMap(({ body }) => body).length < 100)
  })

  it('sends each block once over a link that is slow and stays so', async () => {
    const { sim, client, blocks, settled } = await loaded(1, 4, { blocks: 0 })
    blocks.push(...(await sim.fill(client, 8, 2 ** 20)))
    const had = countOn(sim, 'g1n2')
    let sentBytes = 0
    sim.network.onMessage = ({ method, sizeBytes }) => (sentBytes += method === 'blocks.fetch' ? sizeBytes : 0)
    for (const { power } of sim.nodes) power.transport.uploadBytesPerSecond = 30_000
    sim.crash('g1n2')
    await settled(400_000)
    assert.equal(Math.round(sentBytes / 2 ** 20), had)
  })

  for (const state of ['running', 'stopped']) {
    it(`refills a node that loses its segments while it is ${state}`, async () => {
      const { sim, settled } = await loaded(3, 1)
      const [{ disk }] = sim.select('g1')
      await sim.clock.advance(10_000)
      if (state === 'stopped') sim.crash('g1')
      disk.removeFolder('segments')
      await sim.run(state === 'stopped' ? sim.restart('g1') : sim.session('g1n1').blockLog.scrub())
      await settled()
      const { damage } = sim.session('g1n1')
      assert.deepEqual([damage.counts.found > 1, damage.unmended], [true, []])
    })
  }

  it('says that a block was lost to damage if no other node has it', async () => {
    const { sim, client, blocks } = await loaded(1, 1)
    sim.nodes[0].disk.overwrite('segments/0000000001.seg', new Uint8Array())
    await assert.rejects(sim.run(client.store.get(blocks[0].ref)), /was lost to damage on the disk of g1n1/)
  })

  it('refills a node whose index and one of whose segments are lost', async () => {
    const { sim, settled } = await loaded(3, 1, { segmentBytes: 1 })
    const [{ disk }] = sim.select('g1')
    sim.crash('g1')
    disk.removeFolder('index')
    await sim.run(disk.mount().remove(disk.paths('segments')[0]))
    await sim.run(sim.restart('g1'))
    await settled()
  })
})

describe('retiring', () => {
  watchForErrors()

  it('empties a node, and gives its room back to the disk', async () => {
    const { sim, client, settled } = await loaded(3, 2)
    assert.deepEqual(await sim.run(retire(client, 'g1n2')), { nodes: [{ id: 'g1n2', name: 'g1n2', drained: true }] })
    assert.equal(countOn(sim, 'g1n2'), 0)
    const [{ disk }] = sim.select('g1n2')
    await sim.clock.until(() => disk.paths('segments').every((path) => disk.peek(path).length === 0), 30_000)
    sim.crash('g1n2')
    await settled()
  })

  it('forgets a dead group, so that absence can be proved again, and drains it if it returns', async () => {
    const { sim, client, settled, status } = await loaded(4, 2, { outAfterMs: 3_600_000 })
    sim.crash('g1')
    await sim.clock.advance(10_000)
    assert.deepEqual(
      (await sim.run(retire(client, 'g1'))).nodes.map(({ drained }) => drained),
      [false, false],
    )
    await settled()
    await assert.rejects(sim.run(client.store.get(sim.block().ref)), { code: 'NOT_FOUND' })
    assert.deepEqual((await status()).warnings, [])
    await sim.run(sim.restart('g1'))
    await settled()
  })

  it('does not forget a node that is only slow to answer, or that may have the only copies', async () => {
    const { sim, client } = await loaded(1, 3, { settings: { replication: { groups: 1, perGroup: 1 } } })
    sim.network.link = (from, to) => ({ latencyMs: 1, cut: from === 'client1' && to === 'g1n2' })
    await assert.rejects(sim.run(retire(client, 'g1n2')), { code: 'UNREACHABLE' })
    sim.crash('g1n2')
    await assert.rejects(sim.run(retire(client, 'g1n2')), { message: /may be only on g1n2.*--force/ })
    assert.equal((await sim.run(retire(client, 'g1n2', { force: true }))).nodes[0].drained, false)
  })

  it('refuses an unknown name and the last node, and says why a drain is stuck', async () => {
    const { sim, client } = await loaded(3, 1)
    await assert.rejects(sim.run(retire(client, 'g9')), { code: 'NOT_FOUND' })
    sim.crash('g2', 'g3')
    await assert.rejects(sim.run(retire(client, 'g1')), { code: 'INVALID_INPUT', message: /no node would be up/ })
    await sim.run(sim.restart('g2'))
    await assert.rejects(sim.run(retire(client, 'g1', { force: true })), {
      code: 'UNREACHABLE',
      message: /100 blocks left.*g3n1 cannot be reached/,
    })
    assert.equal(countOn(sim, 'g1n1'), 100)
  })
})

describe('capacity', () => {
  watchForErrors()

  it('has a full node passed over, also by repair, and hands its share back when it has room', async () => {
    const { sim, client, blocks, settled, status } = await loaded(3, 3)
    const { blockLog } = sim.session('g1n1')
    blockLog.capacityBytes = blockLog.usedBytes
    blocks.push(...(await sim.fill(client, 50)))
    sim.crash('g1n2')
    await sim.clock.advance(90_000)
    for (const block of blocks) assert.deepEqual(sim.holdersOf(block).map(groupOf), ['g1', 'g2', 'g3'])
    assert.match((await status()).warnings.join(), /g1n1 is full/)
    const messages = sim.record()
    await sim.clock.advance(120_000)
    assert.deepEqual(
      messages.filter(({ method }) => /mend|differs/.test(method)),
      [],
    )
    blockLog.capacityBytes = Infinity
    await settled(400_000)
  })

  for (const limit of ['quota', 'disk']) {
    it(`has a cluster at its ${limit} say that it is full, and still restart and read`, async () => {
      const { sim, client, blocks, status } = await loaded(3, 1, {
        node: { quotaBytes: limit === 'quota' ? 10_000 : undefined },
      })
      if (limit === 'disk') for (const { disk } of sim.nodes) disk.capacityBytes = disk.usedBytes
      await assert.rejects(sim.run(client.store.put(sim.block())), { code: 'FULL', message: /the cluster is full/ })
      assert.match((await status()).warnings.join(), /The cluster is full/)
      sim.crash('g1', 'g2', 'g3')
      await sim.run(sim.restart('g1'))
      await sim.assertReadable(client, blocks)
    })
  }
})

describe('scrubbing', () => {
  watchForErrors()
  const rot = (node, { bytes }) => {
    const [path] = node.disk.paths('segments')
    node.disk.flipBit(path, node.disk.peek(path).indexOf(bytes))
  }

  it('mends at once when asked, and says what it could not mend or reach', async () => {
    const { sim, client, blocks } = await loaded(3, 1, { blocks: 10 })
    sim.crash('g3')
    rot(sim.nodes[0], blocks[0])
    for (const node of sim.nodes.slice(0, 2)) rot(node, blocks[1])
    const { damaged, mended, skipped } = await sim.run(client.store.scrub())
    assert.ok(damaged >= 2)
    assert.deepEqual([mended, skipped], [1, ['g3n1']])
    await sim.run(sim.restart('g3'))
    assert.deepEqual(await settle(sim, blocks, 30_000), [])
  })

  it('finds rot by itself, also on a node that restarts often', async () => {
    const { sim, blocks } = await loaded(2, 1, { blocks: 6 })
    const last = blocks.toSorted((a, b) => a.ref.slot - b.ref.slot).at(-1)
    rot(sim.nodes[0], last)
    let mended = 0
    for (let run = 0; run < 4; run++) {
      await sim.clock.advance(150_000)
      mended += sim.session('g1n1').store.workers[1].status.counts.mended
      sim.crash('g1')
      await sim.run(sim.restart('g1'))
    }
    assert.equal(mended, 1)
  })
})

describe("a group's cache", () => {
  watchForErrors()

  it('stays within its bound, and is never taken for a copy', async () => {
    const { sim, blocks } = await loaded(6, 1, { cacheBytes: 1000 })
    const foreign = blocks.filter((block) => !sim.holdersOf(block).includes('g1n1'))
    const had = countOn(sim, 'g1n1')
    for (const block of foreign) await sim.assertReadable(sim.session('g1n1'), [block])
    await sim.clock.advance(10_000)
    assert.deepEqual(
      sim.nodes[0].disk.paths('cache'),
      foreign
        .slice(-10)
        .map(({ ref }) => `cache/${String(ref)}`)
        .sort(),
    )
    const [{ holders }] = await sim.run(sim.session('g2n1').store.locate(foreign.at(-1).ref))
    assert.deepEqual([countOn(sim, 'g1n1'), holders.length], [had, 3])
  })

  it('gives the right bytes when its own have rotted', async () => {
    const { sim, blocks } = await loaded(6, 1)
    await sim.assertReadable(sim.session('g1n1'), blocks)
    for (const path of sim.nodes[0].disk.paths('cache')) sim.nodes[0].disk.flipBit(path)
    await sim.assertReadable(sim.session('g1n1'), blocks)
  })
})

describe('status', () => {
  watchForErrors()

  it('admits that a group which took writes alone may have the only copies', async () => {
    const { sim, status } = await loaded(2, 2)
    sim.crash('g1')
    assert.match((await status()).warnings.join(), /Some blocks may be only on the nodes that are down/)
  })

  it('names the loss that the cluster would not survive', async () => {
    const { sim, client, status } = await loaded(2, 2)
    sim.crash('g2')
    await sim.fill(client, 5)
    assert.deepEqual(
      (await status()).warnings.filter((warning) => !/^Losing node|catalog/.test(warning)),
      [
        'Group g2 is down.',
        'Writes would stop without any one of nodes g1n1 and g1n2.',
        'Writes would stop without group g1.',
        'New blocks are stored in group g1 alone, and would not survive its loss.',
        '105 blocks lack copies.',
        'Losing group g1 would lose every living copy of 105 blocks.',
        'Some blocks may be only on the nodes that are down. They are not counted here.',
      ],
    )
  })
})
