import assert from 'node:assert/strict'
import { sleep } from '@shoal/core'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { collectGarbage } from '../src/collection.ts'
import { statusOf } from '../src/status.ts'

async function cluster(groups) {
  const sim = await World.of(groups, 1)
  const client = await sim.run(sim.connect())
  const warnings = async (pattern) => (await sim.run(statusOf(client))).warnings.filter((text) => pattern.test(text))
  const counts = (name) =>
    sim
      .session(name)
      .report()
      .jobs.find(({ job }) => job === 'damage').counts
  return { sim, client, warnings, counts, scrub: () => sim.run(client.store.scrub()) }
}

function rot(node, { bytes }) {
  const [path] = node.disk.paths('segments')
  node.disk.flipBit(path, node.disk.peek(path).indexOf(bytes))
}

describe('reports of damage', () => {
  watchForErrors()

  it('come from a slow check that two callers share, and wait for the mending', async () => {
    const { sim, client, counts } = await cluster(2)
    const { damage, scrubbables, runtime } = sim.session('g1n1')
    let runs = 0
    scrubbables.push({
      async scrub() {
        runs++
        await sleep(runtime.clock, 100_000)
        damage.found('a file', 'A file is damaged.')
        runtime.clock.after(10_000, () => damage.mended('a file'))
      },
    })
    const results = await sim.run(Promise.all([client.store.scrub(), client.store.scrub()]))
    for (const result of results)
      assert.deepEqual(result, { checked: 0, damaged: 1, mended: 1, unmended: [], skipped: [] })
    assert.deepEqual([runs, counts('g1n1')], [1, { found: 1, mended: 1, unmended: 0 }])
  })

  it('name the node, in a few sentences, until it is mended', async () => {
    const { sim, warnings, scrub } = await cluster(2)
    const { damage } = sim.session('g2n1')
    const files = Array.from({ length: 50 }, (_, at) => `file ${at}`)
    for (const file of files) damage.found(file, `${file} is damaged`)
    const { damaged, mended, unmended } = await scrub()
    assert.deepEqual([damaged, mended, unmended.map(({ node }) => node)], [50, 0, ['g2n1']])
    assert.match((await warnings(/damage/)).join(), /^Node g2n1 .*file 0 is damaged\..*file 4 is damaged\. .*45 more/)
    for (const file of files) damage.mended(file)
    assert.deepEqual([await warnings(/damage/), (await scrub()).damaged], [[], 0])
  })

  it('have a bad copy that a read found, until it is fetched again', async () => {
    const { sim, client, warnings, counts } = await cluster(2)
    const [block] = await sim.fill(client, 1)
    sim.crash('g2')
    rot(sim.nodes[0], block)
    await assert.rejects(sim.run(client.store.get(block.ref)))
    assert.match((await warnings(/damage/)).join(), new RegExp(`g1n1.*${String(block.ref)}`))
    await sim.run(sim.restart('g2'))
    await sim.clock.advance(90_000)
    assert.deepEqual(counts('g1n1'), { found: 1, mended: 1, unmended: 0 })
  })

  it('have one sentence for any number of lost blocks, until collection finds that nothing needs them', async () => {
    const { sim, client, counts, scrub } = await cluster(1)
    for (const block of await sim.fill(client, 20)) rot(sim.nodes[0], block)
    assert.match((await scrub()).unmended[0].damage.join('|'), /^Its copy of 20 blocks[^|]*$/)
    assert.equal((await scrub()).damaged, 20)
    await sim.run(collectGarbage(client, { grace: '0s' }))
    assert.deepEqual(counts('g1n1'), { found: 20, mended: 20, unmended: 0 })
  })

  it('come daily without being asked for, also on a node that restarts more often', async () => {
    const { sim } = await cluster(1)
    const checkedOn = []
    for (let start = 0; start < 6; start++) {
      sim.nodes[0].power.clock.wallOffsetMs = start * 13 * 3_600_000
      sim.session('g1n1').scrubbables.push({ scrub: async () => void checkedOn.push(start) })
      await sim.clock.advance(150_000)
      sim.crash('g1')
      await sim.run(sim.restart('g1'))
    }
    assert.deepEqual(checkedOn, [2, 4])
  })
})

describe('a wrong clock', () => {
  watchForErrors()
  const skewed = async (...offsetsMs) => {
    const { sim, warnings } = await cluster(offsetsMs.length)
    for (const [at, offsetMs] of offsetsMs.entries()) sim.nodes[at].power.clock.wallOffsetMs = offsetMs
    return (await warnings(/clock/)).map((text) => text.split('. ')[0])
  }

  it('is named if it is far from the median', async () => {
    assert.deepEqual(await skewed(0, 25_000, 0, 86_400_000, -45_000), [
      "The clock of node g5n1 is 45 seconds behind the cluster's",
      "The clock of node g4n1 is 24 hours ahead of the cluster's",
    ])
  })

  it('cannot be told from the right one among two', async () => {
    assert.deepEqual(await skewed(0, 40_000), ['The clocks of nodes g1n1 and g2n1 differ by 40 seconds'])
    assert.deepEqual(await skewed(0, 20_000), [])
  })
})
