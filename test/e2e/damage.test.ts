/** Damage to the real files of one node, on three sites of one node each. Nothing is lost or denied, and the node mends. */
import assert from 'node:assert/strict'
import { closeSync, openSync, readdirSync, readFileSync, rmSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { Fleet, grid, Layout, ProcessRunner, startCluster, urlOf } from '@shoal/harness'
import { connect } from '@shoal/node'
import { PageReader } from '../../packages/disk/src/table/page.ts'
import { decodeRoot } from '../../packages/disk/src/table/root.ts'
import { IndexPage } from '../../packages/disk/src/table/run-file.ts'
import { keys } from '../../packages/names/src/state/layout.ts'
import { FIRST_BATCH_OFFSET } from '../../packages/names/src/store/wal-file.ts'
import { refused, s3Client, textOf } from '../support/s3.ts'
import { CLI, Shell, until } from '../support/shell.ts'

const NODES = ['g1n1', 'g2n1', 'g3n1']
const Bucket = 'bucket'
const AREA_PREFIX_BYTES = 4
const SEVERAL_ELECTIONS_MS = 5000

const numbers = (count) => Array.from({ length: count }, (_, at) => at)
const keyOf = (at) => `object-${String(at).padStart(5, '0')}`
const contentOf = (at) => `the content of ${keyOf(at)}. `.repeat(100)

function overwrite(path, offset, bytes) {
  const file = openSync(path, 'r+')
  writeSync(file, bytes, 0, bytes.length, offset)
  closeSync(file)
}

function flipBit(path, offset) {
  overwrite(path, offset, Buffer.of(readFileSync(path)[offset] ^ 1))
}

function filesOfTable(data) {
  const root = join(data, 'names/root-a')
  return decodeRoot(root, readFileSync(root))
    .runs.flat()
    .map((file) => ({ ...file, path: join(data, `names/${String(file.number).padStart(8, '0')}.run`) }))
}

/** The page of a node's table that has the latest value of a space's row. */
function pageOf(data, row) {
  for (const { path, index } of filesOfTable(data)) {
    const bytes = readFileSync(path)
    const pages = new IndexPage(bytes.subarray(index.offset))
    for (const page of numbers(pages.pageCount)) {
      const { offset, sizeBytes } = pages.extentOf(page)
      for (
        const reader = new PageReader(pages.decode(page, bytes.subarray(offset, offset + sizeBytes)));
        reader.next();
      )
        if (reader.key.slice(AREA_PREFIX_BYTES) === row.toString('latin1')) return { path, offset, sizeBytes }
    }
  }
  assert.fail(`no page in ${data} has the row`)
}

/** Like `startCluster`, with nodes that a real SIGKILL ends. */
async function startProcesses({ dir, ...tuning }) {
  const layout = await Layout.create(dir, grid(3, 1, tuning))
  const fleet = new Fleet(layout, new ProcessRunner(layout, [CLI]))
  await fleet.up()
  const client = await connect(layout.clientFile)
  return {
    client,
    nodes: layout.nodes.map((node) => ({ name: node.name, http: urlOf(node) })),
    start: (...names) => fleet.start(names),
    kill: (...names) => fleet.end(names, 'kill'),
    close: () => client.close().finally(() => fleet.end(NODES, 'kill')),
  }
}

describe('a cluster with one damaged disk', function () {
  this.timeout(120_000)
  let sh, cluster, client, s3

  async function up(start) {
    cluster = await start({ dir: sh.dir, gc: { every: 'never' } })
    client = cluster.client
    const key = await client.keys.create('root', { admin: true })
    s3 = Object.fromEntries(cluster.nodes.map(({ name, http }) => [name, s3Client(http, key)]))
    await s3.g1n1.createBucket({ Bucket })
  }
  beforeEach(() => (sh = new Shell()))
  afterEach(async () => {
    for (const each of Object.values(s3 ?? {})) each.destroy()
    await cluster?.close()
    await sh.remove()
  })

  const putAll = (count) =>
    Promise.all(numbers(count).map((at) => s3.g1n1.putObject({ Bucket, Key: keyOf(at), Body: contentOf(at) })))
  const read = (node, at, options) => textOf(s3[node].getObject({ Bucket, Key: keyOf(at) }, options))
  async function hasAll(node, count) {
    assert.deepEqual(await Promise.all(numbers(count).map((at) => read(node, at))), numbers(count).map(contentOf))
  }

  /** A scrub has every replica apply all entries. A restart then puts every row in the table's files, and none in memory. */
  async function coldLeader() {
    await client.scrub()
    await cluster.stop(...NODES)
    await cluster.start(...NODES)
    return (await client.spaces.show(Bucket)).voters.find(({ leader }) => leader).node
  }

  async function damageOn(name) {
    const nodes = (await client.status()).groups.flatMap((group) => group.nodes)
    return nodes.find((node) => node.name === name).jobs.find(({ job }) => job === 'damage').counts
  }

  /** The node has noticed by itself and is mended. Then it takes the place of `other`, which dies. */
  async function standsInFor(other, node) {
    await until(async () => (await damageOn(node)).found > 0 && (await client.status()).warnings.length === 0)
    const { damaged, unmended, skipped } = await client.scrub()
    assert.deepEqual({ damaged, unmended, skipped }, { damaged: 0, unmended: [], skipped: [] })
    await cluster.kill(other)
  }
  const another = (node) => NODES.find((name) => name !== node)

  it("collects nothing that is named, after a bit flips in the leader's page of history", async () => {
    await up(startCluster)
    const count = 100
    await putAll(count)
    const leader = await coldLeader()
    const [first] = numbers(count)
      .map((at) => keys.history(keyOf(at), 1))
      .sort((a, b) => a.compare(b))
    const { path, offset } = pageOf(sh.path(leader), first)
    flipBit(path, offset + 20)

    assert.equal((await client.gc({ grace: '0s' })).removed, 0)
    await hasAll(leader, count)
    await standsInFor(another(leader), leader)
    await hasAll(leader, count)
  })

  it("denies no name and replaces none, after a bit flips in the leader's page of that name", async () => {
    await up(startCluster)
    const [count, hit] = [100, 80]
    await putAll(count)
    const leader = await coldLeader()
    const { path, offset } = pageOf(sh.path(leader), keys.bound(keyOf(hit)))
    flipBit(path, offset + 20)

    const [texts] = await Promise.all([
      Promise.all(NODES.map((node) => read(node, hit))),
      refused(
        s3[leader].putObject({ Bucket, Key: keyOf(hit), Body: 'new', IfNoneMatch: '*' }),
        412,
        'PreconditionFailed',
      ),
    ])
    assert.deepEqual(texts, Array(3).fill(contentOf(hit)))
    await standsInFor(another(leader), leader)
    await hasAll(leader, count)
  })

  it('applies all of a transaction that meets a zeroed page, deep in a table of several files', async () => {
    await up(startCluster)
    const [before, after] = await Promise.all(['before', 'after'].map((text) => client.files.put(text)))
    // Long keys fill several files with few names.
    const longKeyOf = (at) => keyOf(at).padEnd(400, '.')
    const bindAll = (some, ref) =>
      client.names.updateAll(some.map((at) => ({ name: `${Bucket}/${longKeyOf(at)}`, ref })))
    const count = 8000
    for (let from = 0; from < count; from += 1000) await bindAll(numbers(count).slice(from, from + 1000), before)
    const leader = await coldLeader()
    assert.ok(filesOfTable(sh.path(leader)).length > 1)
    const changed = [100, 5000, 7900]
    const { path, offset, sizeBytes } = pageOf(sh.path(leader), keys.bound(longKeyOf(changed[1])))
    overwrite(path, offset, Buffer.alloc(sizeBytes))

    await bindAll(changed, after)
    async function isWhole() {
      const found = []
      for await (const { version, ref } of client.names.list(Bucket)) found.push(`${version} ${String(ref)}`)
      const expected = numbers(count).map((at) => (changed.includes(at) ? `2 ${after}` : `1 ${before}`))
      assert.deepEqual(found, expected)
    }
    await isWhole()
    await standsInFor(another(leader), leader)
    await isWhole()
  })

  const harms = {
    'has a bit flipped early on': (wal) => flipBit(join(wal, readdirSync(wal).sort().at(-1)), FIRST_BATCH_OFFSET + 20),
    'is deleted': (wal) => rmSync(wal, { recursive: true }),
  }
  for (const [what, harm] of Object.entries(harms)) {
    it(`lets no stale node outvote the sound one, after a crash in which the write-ahead log ${what}`, async () => {
      await up(startProcesses)
      const [hurt, sound, stale] = NODES
      const count = 20
      await cluster.kill(stale)
      await putAll(count)
      await cluster.kill(hurt, sound)
      harm(sh.path(hurt, 'wal'))

      await cluster.start(hurt, stale)
      const tries = [hurt, stale].flatMap((node) => numbers(count).map((at) => [node, at]))
      const isNoAnswer = ({ name }) => ['AbortError', 'InternalError', 'ServiceUnavailable'].includes(name)
      const soon = () => ({ abortSignal: AbortSignal.timeout(SEVERAL_ELECTIONS_MS) })
      await Promise.all(tries.map(([node, at]) => assert.rejects(read(node, at, soon()), isNoAnswer)))
      await cluster.start(sound)
      await hasAll(hurt, count)
      await standsInFor(sound, hurt)
      await hasAll(stale, count)
    })
  }

  it('mends a different small object on each node by a scrub, and then outlives a site', async () => {
    await up(startCluster)
    const count = 60
    await putAll(count)
    for (const [at, node] of NODES.entries()) {
      const segment = sh.path(node, 'segments/0000000001.seg')
      await until(() => numbers(count).every((each) => readFileSync(segment).includes(contentOf(each))))
      flipBit(segment, readFileSync(segment).indexOf(contentOf(20 * at)) + 30)
    }

    const { damaged, mended } = await client.scrub()
    assert.deepEqual({ damaged, mended }, { damaged: 3, mended: 3 })
    await standsInFor('g3n1', 'g1n1')
    await hasAll('g1n1', count)
  })
})
