import assert from 'node:assert/strict'
import { watchForErrors, World } from '../../harness/test/world.ts'

const FOLDERS = ['', 'names', 'wal', 'segments', 'index', 'cache', 'marks']

describe('a retired node', () => {
  watchForErrors()

  /** Every node of three has every replica, and the fourth group is there to take over. */
  async function loaded() {
    const sim = await World.of(3, 1, { checkpointBytes: 4096 })
    const shoal = await sim.shoal()
    await sim.run(shoal.spaces.create('strict'))
    await sim.run(shoal.spaces.create('loose', { mode: 'available' }))
    const ref = await sim.run(shoal.files.put('confidential content'))
    const names = ['strict', 'loose'].flatMap((space) => [1, 2, 3].map((i) => `${space}/payroll-${i}`))
    for (const name of names) await sim.run(shoal.names.update(name, ref))
    const { secretKey } = await sim.run(shoal.keys.create('backup'))
    await sim.run(sim.add('g4'))
    await sim.clock.advance(5000)
    const [{ disk }] = sim.select('g1')
    const words = [secretKey, 'payroll', 'confidential']
    /** The table's files are compressed, so any of them counts. */
    const traces = () =>
      FOLDERS.flatMap((folder) => disk.paths(folder)).filter(
        (path) => /^names\/.*\.run$/.test(path) || words.some((word) => disk.peek(path).includes(word)),
      )
    assert.notDeepEqual(traces(), [])
    const assertWhole = async () => {
      for (const name of names) assert.equal(String((await sim.run(shoal.names.lookup(name))).ref), String(ref))
      assert.equal(String(Buffer.from(await sim.run(shoal.files.get(ref)))), 'confidential content')
    }
    const isWiped = () => sim.session('g1n1').report().wiped
    return { sim, shoal, traces, assertWhole, isWiped }
  }

  it('has no access secret, name or content on its disk when `retire` returns', async () => {
    const { sim, shoal, traces, assertWhole, isWiped } = await loaded()
    await sim.run(shoal.retire('g1'))
    sim.crash('g1')
    assert.deepEqual(traces(), [])
    await assertWhole()
    await sim.run(sim.restart('g1'))
    await sim.clock.until(isWiped, 10_000)
    assert.deepEqual((await sim.run(shoal.status())).warnings, [])
  })

  it('finishes the wipe though it is killed again and again', async () => {
    const { sim, shoal, traces, assertWhole, isWiped } = await loaded()
    const retiring = shoal.retire('g1')
    for (let step = 0; step < 60_000 && sim.session('g1n1').report().spaces > 0; step++) await sim.clock.advance(1)
    assert.equal(isWiped(), false)
    // A node begins to wipe half a second after its start.
    for (let upMs = 499; upMs < 520 && !isWiped(); upMs += 2) {
      sim.crash('g1')
      await sim.run(sim.restart('g1'))
      await sim.clock.advance(upMs)
    }
    await sim.run(retiring)
    assert.deepEqual(traces(), [])
    await assertWhole()
  })

  it('wipes itself when it comes back, but not while it is cut off from those who took over', async () => {
    const { sim, shoal, traces, assertWhole, isWiped } = await loaded()
    sim.crash('g1')
    assert.equal((await sim.run(shoal.retire('g1'))).nodes[0].drained, false)
    await sim.clock.advance(10_000)
    sim.partition((node) => node === 'g1n1')
    await sim.run(sim.restart('g1'))
    await sim.clock.advance(15_000)
    assert.ok(sim.session('g1n1').report().spaces > 0)
    sim.heal()
    await sim.clock.until(isWiped, 120_000)
    assert.deepEqual(traces(), [])
    await assertWhole()
  })

  it('wipes itself when it comes back after its spaces were recovered or removed without it', async () => {
    const sim = await World.of(3, 1)
    const shoal = await sim.shoal()
    const ref = await sim.run(shoal.files.put('value'))
    for (const name of ['kept/k', 'removed/k']) await sim.run(shoal.names.bind(name, ref))
    await sim.clock.advance(1000)
    sim.crash('g1')
    await sim.run(shoal.spaces.remove('removed', { force: true }))
    await sim.clock.advance(1000)
    sim.crash('g2')
    await sim.clock.advance(10_000)
    for (const space of [null, 'kept']) await sim.run(shoal.spaces.recover(space, { confirm: true }))
    for (const group of ['g1', 'g2']) await sim.run(shoal.retire(group, { force: true }))
    await sim.run(sim.restart('g1', 'g2'))
    await sim.clock.until(() => ['g1n1', 'g2n1'].every((name) => sim.session(name).report().wiped), 120_000)
    sim.crash('g1', 'g2')
    assert.equal(String((await sim.run(shoal.names.lookup('kept/k'))).ref), String(ref))
  })

  it('keeps its votes while the others cannot do without them', async () => {
    const sim = await World.of(2, 1)
    const shoal = await sim.shoal()
    await sim.run(shoal.spaces.create('s'))
    await sim.run(shoal.names.update('s/k', await sim.run(shoal.files.put('value'))))
    const retiring = shoal.retire('g1', { force: true })
    await sim.clock.until(() => sim.session('g1n1').report().retired, 10_000)
    sim.crash('g2')
    await assert.rejects(sim.run(retiring), { message: /not drained yet/ })
    assert.equal(sim.session('g1n1').report().wiped, false)
    await sim.run(sim.restart('g2'))
    await sim.clock.until(() => sim.session('g1n1').report().wiped, 120_000)
    sim.crash('g1')
    assert.ok(await sim.run(shoal.names.lookup('s/k')))
  })
})

describe('retiring below a policy', () => {
  watchForErrors()
  const warningsOf = async (sim, shoal) => (await sim.run(shoal.status())).warnings.join('\n')

  it('takes force, and shows in the status until a node takes the place', async () => {
    const sim = await World.of(3, 1)
    const shoal = await sim.shoal()
    await assert.rejects(sim.run(shoal.retire('g3')), {
      code: 'INVALID_INPUT',
      message: /asks for 3 copies in 3 groups, and the nodes allow 2 copies in 2 groups.*--force/,
    })
    assert.equal(await warningsOf(sim, shoal), '')
    await sim.run(shoal.retire('g3', { force: true }))
    await sim.run(shoal.retire('g3'))
    await assert.rejects(sim.run(shoal.retire('g2')), { message: /--force/ })
    await sim.run(shoal.retire('g2', { force: true }))
    sim.crash('g2', 'g3')
    await sim.clock.advance(60_000)
    assert.match(await warningsOf(sim, shoal), /policy of the cluster is not met.*1 copy in 1 group/)
    for (const group of ['g4', 'g5']) await sim.run(sim.add(group))
    await sim.clock.advance(5000)
    assert.doesNotMatch(await warningsOf(sim, shoal), /not met/)
  })

  for (const mode of ['consistent', 'available']) {
    it(`takes force for the own policy of a space that is ${mode}`, async () => {
      const sim = await World.of(4, 1)
      const shoal = await sim.shoal()
      await sim.run(shoal.spaces.create('wide', { groups: 4, mode }))
      await assert.rejects(sim.run(shoal.retire('g4')), { message: /policy of space wide cannot be met.*--force/ })
      await sim.run(shoal.retire('g4', { force: true }))
      assert.match(await warningsOf(sim, shoal), /policy of space wide is not met/)
    })
  }
})

describe('the status of a full cluster', () => {
  it('says how to free room before it says to add any', async () => {
    const sim = await World.of(1, 1, { node: { quotaBytes: 10_000 } })
    const shoal = await sim.shoal()
    await sim.run(shoal.blocks.put(sim.block(9900).bytes))
    const { warnings } = await sim.run(shoal.status())
    assert.match(warnings.join(' '), /is full.*Removed values.*shoal gc.*Old versions.*shoal unpin.*add a node/)
  })
})
