/** XMark's twenty queries, warm and with their results as text, beside BaseX with its default indexes. */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { xml } from '../../../dist/index.js'
import { BaseX } from '../peers/basex.ts'
import { startCluster } from '../rig/cluster.ts'
import { meanMs } from '../rig/timing.ts'

const JOINS = [8, 9]
/** Each query is repeated for about this long, since the fastest and the slowest are far apart. */
const ROUND_MS = 400
const SCALE = 10
const LISTS = [
  'africa',
  'asia',
  'australia',
  'europe',
  'namerica',
  'samerica',
  'categories',
  'catgraph',
  'people',
  'open_auctions',
  'closed_auctions',
]

export async function* measure(bench) {
  const folder = bench.options.xmark
  if (!folder) return bench.note('skipped, as it needs --xmark FOLDER')
  const path = join(folder, 'XMarkAuction.xml')
  const queries = Array.from({ length: 20 }, (_, n) =>
    readFileSync(join(folder, `${String(n + 1).padStart(2, '0')}.xq`), 'utf8'),
  )
  const runsFor = (ms) => bench.sized(Math.ceil(ROUND_MS / ms), 1)
  const client = await (await startCluster(bench)).connect()
  const load = async (source) => client.xml.load((await client.xml.import(source)).ref)
  const auction = await load(readFileSync(path))

  const basex = bench.hasPeer('BaseX', 'basex') ? new BaseX(bench) : undefined
  await basex?.create('xmark', path)
  for (const [n, query] of basex ? queries.entries() : []) {
    const [ours, theirs] = [await textOf(auction, query), await basex.query('xmark', query)]
    assert.ok((await xml.parse(ours)).equals(await xml.parse(theirs)), `Q${n + 1} differs from BaseX's answer`)
  }
  const timesMs = async (document, some) => {
    const all = []
    for (const query of some) {
      const run = () => textOf(document, query)
      all.push(await meanMs(runsFor(await meanMs(2, run)), run))
    }
    return all
  }
  let peerMs
  const { shoal, peer } = await bench.inTurns({
    shoal: () => timesMs(auction, queries),
    peer:
      basex &&
      (async () =>
        (peerMs = (await basex.timeQueries('xmark', queries, peerMs?.map(runsFor) ?? 1)).map(({ ms }) => ms))),
  })
  for (const n of queries.keys())
    yield { work: `Q${n + 1}, ms`, shoal: shoal[n], beside: ['BaseX', peer?.[n]], atMost: 3 }
  yield {
    work: 'geometric mean, ms',
    shoal: geometricMean(shoal),
    beside: ['BaseX', peer && geometricMean(peer)],
    atMost: 1,
  }

  const larger = await load(scaled(readFileSync(path, 'utf8')))
  const joins = JOINS.map((number) => queries[number - 1])
  const rowsOf = async (document) => (await (await document.query(joins[0]))[0].query('sum(item)'))[0]
  assert.equal(await rowsOf(larger), SCALE * (await rowsOf(auction)))
  const { small, large } = await bench.inTurns({
    small: () => timesMs(auction, joins),
    large: () => timesMs(larger, joins),
  })
  for (const [n, number] of JOINS.entries()) {
    yield { work: `Q${number} on ${SCALE} × the document, ms`, shoal: large[n], beside: ['1 ×', small[n]], atMost: 15 }
  }
}

async function textOf(document, query) {
  const [result] = await document.query(query)
  return result.serialize()
}

/** Each list is repeated. Each copy has ids and references of its own, so no block is shared and each join grows in step. */
function scaled(source) {
  const copy = (list, n) => list.replaceAll(/="((?:person|item|category|open_auction)\d+)"/g, `="$1-${n}"`)
  return LISTS.reduce(
    (text, name) =>
      text.replace(new RegExp(`(?<=<${name}>)[^]*(?=</${name}>)`), (list) =>
        Array.from({ length: SCALE }, (_, n) => copy(list, n)).join(''),
      ),
    source,
  )
}

function geometricMean(figures) {
  const values = Object.values(figures)
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length)
}
