/** Importing and querying XML, beside BaseX, which keeps one copy in its own process. */
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { BaseX } from '../peers/basex.ts'
import { startCluster } from '../rig/cluster.ts'
import { logbookOf } from '../rig/logbook.ts'
import { meanMs, timed } from '../rig/timing.ts'

const QUERIES = [
  { query: '/PLAY/ACT[3]/SCENE[1]/SPEECH[19]/LINE[1]', hits: 1 },
  { query: 'count(//LINE)', hits: 1, value: '4014' },
  { query: "//SPEECH[SPEAKER='HAMLET']", hits: 359 },
  { query: "//LINE[contains(.,'king')]", hits: 103 },
  { query: "//LINE[contains(.,'Denmark')]/ancestor::SPEECH/preceding-sibling::SPEECH[1]/SPEAKER", hits: 23 },
]

export async function* measure(bench) {
  const cluster = await startCluster(bench)
  const basex = bench.hasPeer('BaseX', 'basex') ? new BaseX(bench) : undefined
  const client = await cluster.connect()
  yield* imports(bench, cluster, client, basex)
  if (bench.options.hamlet) yield* queries(bench, client, basex)
  else bench.note('the queries are skipped, as they need --hamlet FILE')
}

/** Each side is timed as a whole command, from its start to its exit. */
async function* imports(bench, { dir, config, nodes }, client, basex) {
  const megabytes = bench.sized(50, 0.5)
  const { count, edition } = logbookOf(megabytes * 1e6)
  const path = bench.path('logbook.xml')
  const storedBytes = () => nodes.reduce((sum, { name }) => sum + bytesOnDisk(join(dir, name)), 0) / nodes.length
  let last

  const withShoal = async (turn) => {
    const source = edition(turn)
    writeFileSync(path, source, { flush: true })
    const bytesBefore = storedBytes()
    const { ms, result } = await timed(() => bench.shoal(['xml', 'import', path, '--config', config]))
    last = { source, document: await client.xml.load(result.ref) }
    assert.deepEqual(await last.document.query('count(/logbook/catch)'), [count])
    return { mbps: source.length / 1000 / ms, share: (storedBytes() - bytesBefore) / source.length }
  }
  const withBasex = async () => {
    const { ms } = await timed(() => basex.create('logbook', path))
    assert.equal(await basex.query('logbook', 'count(/logbook/catch)'), String(count))
    return { mbps: last.source.length / 1000 / ms, share: bytesOnDisk(basex.folderOf('logbook')) / last.source.length }
  }
  const { shoal, peer } = await bench.inTurns({ shoal: withShoal, peer: basex && withBasex })
  const exported = await buffer(last.document.stream())
  assert.ok(exported.subarray(exported.indexOf('\n') + 1, -1).equals(last.source), 'the export differs')

  yield { work: `import ${megabytes} MB, MB/s`, shoal: shoal.mbps, beside: ['BaseX', peer?.mbps], atLeast: 1 }
  yield { work: 'on disk per copy, × the source', shoal: shoal.share, atMost: 1 }
  if (peer) bench.note(`BaseX takes ${peer.share.toFixed(2)} × the source on disk`)
}

/** BaseX's times include printing the results, so Shoal's do too. */
async function* queries(bench, client, basex) {
  const runs = bench.sized(200, 2)
  const play = await client.xml.load((await client.xml.import(readFileSync(bench.options.hamlet))).ref)
  await basex?.create('hamlet', bench.options.hamlet)
  const textsOf = async (query) => {
    const texts = []
    for (const item of await play.query(query)) texts.push(item.serialize ? await item.serialize() : String(item))
    return texts
  }

  const withShoal = async () => {
    const timesMs = []
    for (const { query, hits, value } of QUERIES) {
      const texts = await textsOf(query)
      assert.deepEqual([texts.length, value && texts[0]], [hits, value], query)
      timesMs.push(await meanMs(runs, () => textsOf(query)))
    }
    return timesMs
  }
  const withBasex = async () => {
    const reports = await basex.timeQueries(
      'hamlet',
      QUERIES.map(({ query }) => query),
      runs,
    )
    for (const [n, { query, hits }] of QUERIES.entries()) assert.equal(reports[n].hits, hits, query)
    return reports.map(({ ms }) => ms)
  }
  const { shoal, peer } = await bench.inTurns({ shoal: withShoal, peer: basex && withBasex })
  for (const [n, { query }] of QUERIES.entries()) {
    const shown = query.length > 45 ? `${query.slice(0, 44)}…` : query
    yield { work: `\`${shown}\`, ms`, shoal: shoal[n], beside: ['BaseX', peer?.[n]], atMost: 1 }
  }
}

function bytesOnDisk(folder) {
  const statsOf = (path) => statSync(join(folder, path), { throwIfNoEntry: false })
  return readdirSync(folder, { recursive: true }).reduce((sum, path) => sum + 512 * (statsOf(path)?.blocks ?? 0), 0)
}
