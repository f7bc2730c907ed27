import assert from 'node:assert/strict'
import { isAlive } from '@shoal/carp'
import { getFile, putFile } from '@shoal/files'
import { randomBytes } from '@shoal/core'
import { groupOf, watchForErrors, World } from '../../harness/test/world.ts'

const MIB = 2 ** 20

describe('a read', () => {
  watchForErrors()

  it('succeeds with two of three groups dead', async () => {
    const sim = await World.of(3, 2)
    const client = await sim.run(sim.connect())
    const blocks = await sim.fill(client, 50)
    sim.crash('g1', 'g3')
    await sim.assertReadable(client, blocks)
  })

  it('finds everything after every node has lost power, whatever order they start in', async () => {
    const sim = await World.of(3, 2)
    const blocks = await sim.fill(sim.session('g2n1'), 50)
    sim.crash('g1', 'g2', 'g3')
    for (const name of ['g3n2', 'g1n2', 'g2n1', 'g3n1', 'g2n2', 'g1n1']) {
      await sim.run(sim.restart(name))
      await sim.clock.advance(20_000)
    }
    await sim.assertReadable(await sim.run(sim.connect()), [...blocks, ...(await sim.fill(sim.session('g3n2'), 5))])
  })

  it('finds a single copy wherever it is on the ring', async () => {
    const sim = await World.of(12, 2, { settings: { positions: 1, successors: 3 } })
    const client = await sim.run(sim.connect())
    for (const { session } of sim.running) {
      const block = sim.block()
      await sim.run(session.blockLog.put(block, { policy: sim.settings.replication, epoch: 0, minute: 0 }))
      await sim.assertReadable(client, [block])
    }
  })

  it('tells "not found" from "cannot be reached now"', async () => {
    const sim = await World.of(3, 2)
    const { store } = await sim.run(sim.connect())
    await assert.rejects(sim.run(store.get(sim.block().ref)), { code: 'NOT_FOUND' })
    sim.crash('g2n1')
    await assert.rejects(sim.run(store.get(sim.block().ref)), { code: 'UNREACHABLE', message: /g2n1 did not answer/ })
  })

  it('is not told "not found" by nodes that have missed the cluster growing', async () => {
    const sim = await World.of(3, 1)
    const client = await sim.run(sim.connect({ bootstrap: ['g1n1'] }))
    sim.network.link = (from, to) => ({
      latencyMs: 1,
      cut: from !== 'client1' && to !== 'client1' && (from === 'g1n1') !== (to === 'g1n1'),
    })
    for (const group of ['g4', 'g5', 'g6']) await sim.run(sim.add(group))
    await sim.clock.advance(30_000)
    const blocks = await sim.fill(sim.session('g4n1'), 100)
    await sim.assertReadable(client, blocks)
    sim.heal()
    await sim.assertReadable(sim.session('g1n1'), blocks)
  })

  it('reaches the last plain member when all that a client used to ask are dead', async () => {
    const sim = await World.of(2, 6, { settings: { replication: { groups: 2, perGroup: 1 } } })
    const client = await sim.run(sim.connect({ bootstrap: ['g1n1'] }))
    const last = sim.running.find(({ group, session }) => group === 'g2' && session.participant.role === 'member')
    const blocks = (await sim.fill(client, 60)).filter((block) => sim.holdersOf(block).includes(last.name))
    sim.crash(...sim.nodes.filter((node) => node !== last).map(({ name }) => name))
    await sim.clock.advance(60_000)
    await sim.assertReadable(client, blocks)
    assert.equal((await sim.run(client.overlay.refresh(0))).groups.flatMap((g) => g.members).filter(isAlive).length, 1)
  })

  it('is not told "not found" by an earlier read that it has joined', async () => {
    const sim = await World.of(3, 1)
    const { store } = await sim.run(sim.connect())
    sim.network.link = (_, to) => ({ latencyMs: to === 'client1' ? 100 : 1 })
    for (let waitMs = 0; waitMs < 1000; waitMs += 50) {
      const block = sim.block()
      const early = store.get(block.ref).catch(() => undefined)
      await sim.clock.advance(waitMs)
      await sim.run(sim.session('g1n1').store.put(block))
      assert.deepEqual(await sim.run(store.get(block.ref)), block.bytes)
      await sim.run(early)
    }
  })

  it('does not wait for a stalled holder when the block is elsewhere', async () => {
    const sim = await World.of(1, 4, { settings: { replication: { groups: 1, perGroup: 1 } } })
    const client = await sim.run(sim.connect())
    const [block] = await sim.fill(client, 1)
    const [holder] = sim.holdersOf(block)
    const other = sim.running.find(({ name }) => name !== holder)
    await sim.run(other.session.blockLog.put(block, { policy: sim.settings.replication, epoch: 0, minute: 0 }))
    sim.partition((name) => name === holder)
    assert.deepEqual(await sim.clock.run(client.store.get(block.ref), 2000), block.bytes)
  })

  it("stays in the reader's own group while that has a copy", async () => {
    const sim = await World.of(3, 2)
    const blocks = await sim.fill(sim.session('g1n1'), 30)
    const messages = sim.record()
    await sim.assertReadable(sim.session('g2n1'), blocks)
    const asked = messages.filter(({ method }) => method === 'blocks.fetch').map(({ to }) => groupOf(to))
    assert.deepEqual([...new Set(asked)], ['g2'])
  })

  for (const [how, sizeBytes] of [
    ['whole', 1000],
    ['in segments', 2 * MIB],
  ]) {
    it(`gets the right bytes ${how} past two rotten copies, which are then replaced`, async () => {
      const sim = await World.of(3, 1)
      const client = await sim.run(sim.connect())
      const [block] = await sim.fill(client, 1, sizeBytes)
      const rotten = sim.nodes.slice(0, 2)
      for (const { disk } of rotten)
        for (let at = 500; at < sizeBytes; at += 100_000) disk.flipBit(disk.paths('segments')[0], at)
      sim.network.link = (from, to) => ({ latencyMs: from === 'g3n1' || to === 'g3n1' ? 50 : 1 })
      await sim.assertReadable(client, [block])
      await sim.assertReadable(sim.session('g1n1'), [block])
      await sim.assertReadable(sim.session('g2n1'), [block])
      await sim.clock.advance(5000)
      for (const { session } of rotten) assert.ok(await sim.run(session.blockLog.read(block.ref)))
    })
  }
})

describe('the paraloader', () => {
  watchForErrors()

  /** The virtual seconds that a 48 MiB file takes from three nodes that each send 4 MiB/s. */
  async function secondsToDownload(meddle = () => {}) {
    const sim = await World.of(3, 1, { node: { uploadBytesPerSecond: 4 * MIB } })
    sim.network.validate = false
    sim.network.link = () => ({ latencyMs: 10 })
    const { store } = await sim.run(sim.connect())
    const content = randomBytes(sim.random, 48 * MIB)
    const { ref } = await sim.run(putFile(store, content))
    await sim.run(store.drain(60_000))
    meddle(sim)
    const startedAtMs = sim.clock.now()
    assert.equal(Buffer.compare(await sim.run(getFile(store, ref)), content), 0)
    return (sim.clock.now() - startedAtMs) / 1000
  }

  it("gets at least 2.5 × one source's rate from three", async () => {
    const one = await secondsToDownload((sim) => sim.crash('g1', 'g2'))
    const three = await secondsToDownload()
    assert.ok(one < 12.5 && one / three >= 2.5, `${one} s from one, ${three} s from three`)
  })

  const mishaps = {
    dies: (sim) => sim.crash('g2'),
    stalls: (sim) => sim.partition((name) => name === 'g2n1'),
    'slows to a trickle': (sim) => (sim.select('g2')[0].power.transport.uploadBytesPerSecond = 10_000),
  }
  for (const [what, mishap] of Object.entries(mishaps)) {
    it(`is no slower than two sources alone when the third ${what} midway`, async () => {
      const seconds = await secondsToDownload((sim) => sim.clock.after(2000, () => mishap(sim)))
      assert.ok(seconds <= 48 / 8, `${seconds} s`)
    })
  }

  it('takes one large block from all of its sources', async () => {
    const sim = await World.of(3, 1, { node: { uploadBytesPerSecond: MIB } })
    const client = await sim.run(sim.connect())
    const blocks = await sim.fill(client, 1, 3 * MIB)
    const startedAtMs = sim.clock.now()
    await sim.assertReadable(client, blocks)
    assert.ok(sim.clock.now() - startedAtMs < 1200)
  })
})
