/** What a node does when its small files are damaged, or its folder is taken from it. */
import assert from 'node:assert/strict'
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { silentLogger } from '@shoal/core'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { until } from '../../../test/support/shell.ts'
import { connect, startNode } from '../src/public.ts'

const both = (name) => [`${name}.json`, `${name}.copy.json`]

const SECRET = 'kq3Zr8vTn1xWb6Ye0sHd'

describe("a node's data folder", () => {
  let dir
  const opened = []
  const keep = async (opening) => opened[opened.push(await opening) - 1]
  const start = (config = {}, options = {}) => keep(startNode({ data: join(dir, 'a'), ...config }, options))
  const at = (file) => join(dir, 'a', file)
  const damageOf = async (shoal) =>
    (await shoal.status()).groups[0].nodes[0].jobs.find(({ job }) => job === 'damage').counts
  const used = async (config) => {
    const shoal = await start(config)
    await shoal.spaces.create('docs')
    await shoal.names.bind('docs/a', await shoal.files.put('text'))
    return shoal
  }
  const assertWhole = async (shoal) =>
    assert.equal(String(Buffer.from(await shoal.files.get((await shoal.names.lookup('docs/a')).ref))), 'text')
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'shoal-folder-'))))
  afterEach(async () => {
    await Promise.all(opened.splice(0).map((shoal) => shoal.close()))
    rmSync(dir, { recursive: true })
  })

  for (const [how, harm] of Object.entries({ truncated: (path) => truncateSync(path, 20), deleted: rmSync })) {
    it(`is mended at the start if its state files were ${how}`, async () => {
      const first = await used()
      await first.close()
      const secret = readFileSync(at('secret'), 'utf8')
      for (const file of ['identity.json', 'cluster.json', 'catalog.json', 'secret']) harm(at(file))
      const again = await start()
      await assertWhole(again)
      assert.deepEqual([again.id, readFileSync(at('secret'), 'utf8')], [first.id, secret])
      assert.deepEqual(await damageOf(again), { found: 4, mended: 4, unmended: 0 })
    })
  }

  it('is reached and scrubbed through its own configuration while its state files are damaged', async () => {
    const { http } = await used({ http: '127.0.0.1:0' })
    for (const file of ['identity.json', 'secret', ...both('catalog')]) truncateSync(at(file), 20)
    const client = await keep(connect({ data: at('') }))
    const { damaged, mended, unmended } = await client.scrub()
    assert.deepEqual([damaged, mended, unmended, (await client.scrub()).damaged], [4, 4, [], 0])
    const metrics = await (await fetch(`${http}/_shoal/metrics`)).text()
    assert.match(metrics, /^shoal_job_progress\{task="damage",item="mended"\} 4$/m)
  })

  it('does not become a new node when it has lost its identity, and takes an old copy of it', async () => {
    const first = await used()
    await first.close()
    const identity = readFileSync(at('identity.json'))
    for (const harm of [(path) => truncateSync(path, 20), rmSync]) {
      for (const file of both('identity')) harm(at(file))
      await assert.rejects(start(), { code: 'CORRUPT', message: /lost its key.*Put identity\.json back/ })
    }
    writeFileSync(at('identity.json'), identity)
    assert.equal((await start()).id, first.id)
  })

  it('goes on alone without its view only when told that it was the only node', async () => {
    const first = await used()
    const { cluster } = await first.status()
    await first.close()
    for (const file of both('cluster')) truncateSync(at(file), 20)
    await assert.rejects(start(), { code: 'CONFIG', message: /`bootstrap`.*file named only-node/ })
    writeFileSync(at('only-node'), '')
    const again = await start()
    await assertWhole(again)
    assert.deepEqual([(await again.status()).cluster, existsSync(at('only-node'))], [cluster, false])
  })

  it('finds its catalog again in its own replica', async () => {
    await (await used()).close()
    for (const file of both('catalog')) truncateSync(at(file), 20)
    const again = await start()
    await assertWhole(again)
    assert.equal((await damageOf(again)).unmended, 0)
  })

  it('gets its view again from `bootstrap`', async () => {
    const { addresses } = await start({ data: join(dir, 'b'), secret: SECRET })
    const config = { secret: SECRET, bootstrap: addresses }
    await (await start(config)).close()
    for (const file of both('cluster')) truncateSync(at(file), 20)
    const again = await start(config)
    assert.equal((await again.status()).groups[0].nodes.length, 2)
  })

  const losses = {
    'its claim is removed': () => rmSync(at('lock'), { recursive: true }),
    'it is deleted': () => rmSync(at(''), { recursive: true }),
    'a copy takes its place': () => {
      renameSync(at(''), join(dir, 'moved'))
      cpSync(join(dir, 'moved'), at(''), { recursive: true })
    },
  }
  for (const [how, lose] of Object.entries(losses)) {
    it(`stops its node at the next write if ${how}`, async () => {
      const reasons = []
      const log = { ...silentLogger, error: ({ reason }) => reasons.push(reason) }
      const shoal = await start({ http: '127.0.0.1:0' }, { log })
      await shoal.files.put('before')
      lose()
      const error = { code: 'CLOSED', message: /lost the lock on its data folder/ }
      await assert.rejects(shoal.files.put('after'), error)
      await assert.rejects(shoal.status(), error)
      await until(async () => (await Promise.allSettled([fetch(shoal.http)]))[0].status === 'rejected')
      await shoal.close()
      assert.equal(reasons.length, 1)
      assert.match(reasons[0], error.message)
      assert.equal(existsSync(at('')), how !== 'it is deleted')
    })
  }
})

describe('a simulated node that loses every copy of its state files', () => {
  watchForErrors()

  for (const [how, bytes] of Object.entries({ damaged: Buffer.from('{'), deleted: undefined })) {
    it(`rejoins its cluster if they are ${how}, even if it founded it`, async () => {
      const sim = await World.of(3, 1)
      await sim.clock.advance(90_000)
      const { id } = sim.session('g1n1').spaces.gossip.record
      const [{ disk }] = sim.nodes
      sim.crash('g1')
      for (const path of disk.paths('').filter((each) => each.endsWith('.json'))) disk.overwrite(path, bytes)
      await sim.run(sim.restart('g1'))
      await sim.clock.advance(30_000)
      const { participant, spaces, damage } = sim.session('g1n1')
      assert.deepEqual([participant.ring.table.entries.length, spaces.gossip.record.id, damage.unmended], [3, id, []])
      assert.equal(sim.livenessOf('g1n1', 'g2n1'), 'up')
    })
  }
})
