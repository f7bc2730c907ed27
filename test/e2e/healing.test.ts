/** Repair, scrubbing and growth with real processes. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { closeSync, openSync, readdirSync, statSync, writeSync } from 'node:fs'
import { connect } from '@shoal/node'
import { Shell, until } from '../support/shell.ts'

describe('a cluster of processes', function () {
  this.timeout(300_000)
  let sh, client
  const cluster = (...args) => sh.json(['cluster', ...args, '--dir', 'c'])
  const holdersOf = async (ref) =>
    (await client.locate(ref)).blocks.map(({ holders }) => holders.map(({ node }) => node))

  async function up(groups, nodes) {
    await cluster('up', '--groups', groups, '--nodes', nodes, '--repair-after', '3s')
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    client = await connect(sh.env.SHOAL_CONFIG)
  }
  beforeEach(() => (sh = new Shell()))
  afterEach(async () => {
    await client?.close()
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it("rebuilds a killed node's copies, and mends a segment that was overwritten", async () => {
    await up('3', '2')
    const content = randomBytes(64 * 2 ** 20)
    const { ref } = await sh.json(['put', '-'], content)

    await cluster('kill', 'g1n1')
    const killedAtMs = performance.now()
    await until(async () => (await client.status()).underReplicated === 0, 120_000)
    console.log(`      three living copies ${((performance.now() - killedAtMs) / 1000).toFixed(1)} s after the kill`)
    for (const holders of await holdersOf(ref)) assert.equal(holders.length, 3)

    await cluster('stop', 'g2n1')
    const segment = sh.path('c/g2n1/segments', readdirSync(sh.path('c/g2n1/segments'))[0])
    const overwrite = (shares) => {
      const file = openSync(segment, 'r+')
      for (const share of shares)
        writeSync(file, randomBytes(4096), 0, 4096, Math.floor(statSync(segment).size * share))
      closeSync(file)
    }
    overwrite([0, 0.3, 0.6])
    await cluster('start', 'g2n1')
    const found = await sh.json(['scrub'])
    assert.equal(found.mended, found.damaged)
    assert.equal((await sh.json(['scrub'])).damaged, 0)

    overwrite([0.15, 0.45])
    assert.equal(Buffer.compare(await client.files.get(ref), content), 0)
    await sh.json(['scrub'])
    await until(async () => (await holdersOf(ref)).every((holders) => holders.length === 3))
    const jobs = (await client.status()).groups[1].nodes[0].jobs
    assert.ok(jobs.find(({ job }) => job === 'repair').counts.fetched >= 4)
  })

  it('fails no read while it grows from 1 node to 12 in 4 groups, and retires its first group', async () => {
    await up('1', '1')
    const files = []
    const write = async (size) => {
      const content = randomBytes(size)
      files.push({ content, ref: await client.files.put(content) })
    }
    for (let i = 0; i < 200; i++) await write(i % 20 === 0 ? 2 ** 21 : 20_000)

    let [reads, isDone] = [0, false]
    const load = async () => {
      for (; !isDone && reads < 1_000_000; reads++) {
        const { ref, content } = files[(reads * 7919) % files.length]
        assert.equal(Buffer.compare(await client.files.get(ref), content), 0)
        if (reads % 50 === 0) await write(20_000)
      }
    }
    const change = async () => {
      for (let joined = 1; joined < 12; joined++) await cluster('add', `g${(joined % 4) + 1}`)
      assert.deepEqual(
        (await sh.json(['retire', 'g1'])).nodes.map(({ drained }) => drained),
        [true, true, true],
      )
      await cluster('kill', 'g1')
    }
    const changing = change().finally(() => (isDone = true))
    await Promise.all([load(), changing]).finally(() => Promise.allSettled([changing]))
    console.log(`      ${reads} reads`)

    await until(async () => (await client.status()).underReplicated === 0)
    for (const { ref, content } of files) assert.equal(Buffer.compare(await client.files.get(ref), content), 0)
  })
})
