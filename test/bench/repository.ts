/**
 * Saves pages of about 3 KB on three groups of one node, one page a save, and then searches them at a node. This process
 * is one of the three. Every search is checked against a scan.
 *
 *     npm run bench:repository [-- PAGES]
 */
import assert from 'node:assert/strict'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom, firstIndex } from '@shoal/core'
import { startNode } from '../../dist/index.js'
import { median, rounded } from '../support/figures.ts'
import { residentMib, Shell, until } from '../support/shell.ts'

const PAGES = Number(process.argv[2] ?? 10_000)
const PAGE_BYTES = 3000
const SESSIONS = 16
const VOCABULARY = 50_000
const SEARCHES = 200
const TOP = 20
/** For the last merges of the index to end. */
const REST_MS = 5000
/** The ranks of the words that are searched for. */
const KINDS = { common: [0, 20], middling: [200, 1000], rare: [10_000, VOCABULARY] }
assert.ok(Number.isInteger(PAGES) && PAGES >= 5, 'PAGES must be a whole number, 5 or more')

const random = seededRandom(1)
const wordOf = (rank) => (36 ** 2 + rank * 101).toString(36)

/** Each page as the ranks of its words, by Zipf's law. */
function makePages() {
  let total = 0
  const cumulative = Array.from({ length: VOCABULARY }, (_, rank) => (total += 1 / (rank + 1)))
  return Array.from({ length: PAGES }, () => {
    const ranks = []
    for (let sizeBytes = 0; sizeBytes < PAGE_BYTES; sizeBytes += wordOf(ranks.at(-1)).length + 1) {
      const point = random.next() * total
      ranks.push(firstIndex(cumulative, (sum) => sum > point))
    }
    return Uint16Array.from(ranks)
  })
}

async function save(shoal, pages) {
  const texts = pages.map((ranks) => Array.from(ranks, wordOf).join(' '))
  const sessions = await Promise.all(Array.from({ length: SESSIONS }, () => shoal.repository.open('bench')))
  const delay = monitorEventLoopDelay()
  const timesMs = [performance.now()]
  let next = 0
  delay.enable()
  await Promise.all(
    sessions.map(async (session) => {
      for (let n = next++; n < PAGES; n = next++) {
        // The name is indexed too, and its letter keeps it apart from the words.
        await session.add(`/pages/п${n}`, { properties: { text: texts[n] } })
        await session.save()
        timesMs.push(performance.now())
      }
    }),
  )
  delay.disable()
  const rowOf = (from, to) => ({
    pages: `${from + 1} to ${to}`,
    'saves/s': rounded((1000 * (to - from)) / (timesMs[to] - timesMs[from])),
  })
  const fifths = [0, 1, 2, 3, 4].map((n) => rowOf(Math.floor((n * PAGES) / 5), Math.floor(((n + 1) * PAGES) / 5)))
  console.table([...fifths, rowOf(0, PAGES)])
  console.log(`Longest stall of the event loop: ${rounded(delay.max / 1e6)} ms`)
}

async function search(session, pages, kind, [least, most]) {
  const ranks = Array.from({ length: SEARCHES }, () => least + Math.floor(random.next() * (most - least)))
  const [timesMs, results] = [[], []]
  for (const rank of ranks) {
    const startedAtMs = performance.now()
    results.push(await session.search(wordOf(rank), { limit: TOP }))
    timesMs.push(performance.now() - startedAtMs)
  }
  const holders = ranks.map((rank, n) => verify(pages, rank, results[n]))
  return {
    words: kind,
    'in pages': median(holders),
    'first ms': rounded(timesMs[0]),
    'median ms': rounded(median(timesMs)),
    'p95 ms': rounded(timesMs.toSorted((a, b) => a - b)[Math.floor(0.95 * SEARCHES)]),
  }
}

/** The hits must be the best by BM25, which for one word needs no rarity. Gives how many pages have the word. */
function verify(pages, rank, hits) {
  const meanLength = pages.reduce((total, { length }) => total + length + 1, 0) / PAGES
  const scores = pages.map((ranks) => {
    let count = 0
    for (let at = ranks.indexOf(rank); at >= 0; at = ranks.indexOf(rank, at + 1)) count++
    return count / (count + 1.2 * (0.25 + (0.75 * (ranks.length + 1)) / meanLength))
  })
  const best = scores.filter((score) => score > 0).sort((a, b) => b - a)
  assert.equal(new Set(hits.map(({ path }) => path)).size, Math.min(TOP, best.length))
  for (const [n, { path }] of hits.entries()) {
    const score = scores[Number(/\d+$/.exec(path))]
    assert.ok(Math.abs(score / best[n] - 1) < 0.001, `${path} is not hit ${n + 1} for ${wordOf(rank)}`)
  }
  return best.length
}

const sh = new Shell()
let shoal
try {
  const pages = makePages()
  const { nodes } = await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3'])
  await sh.ok(['cluster', 'stop', '--dir', 'c', 'g1n1'])
  shoal = await startNode(sh.path('c/g1n1.yaml'))
  await until(async () => (await shoal.status()).groups.every((group) => group.nodes[0].state === 'up'))

  const session = await shoal.repository.open('bench')
  await session.add('/pages')
  await session.save()
  await save(shoal, pages)
  await sleep(REST_MS)

  const rows = []
  for (const [kind, ranks] of Object.entries(KINDS)) rows.push(await search(session, pages, kind, ranks))
  console.table(rows)
  const pids = [process.pid, ...nodes.filter(({ name }) => name !== 'g1n1').map(({ pid }) => pid)]
  console.log('Peak MiB of each node, the first with the pages:', pids.map((pid) => residentMib(pid)).join(', '))
} finally {
  await shoal?.close()
  await sh.run(['cluster', 'down', '--dir', 'c'])
  await sh.remove()
}
