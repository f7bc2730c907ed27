/**
 * How names scale: a page of a space ten times as large, and what idle spaces cost. It needs Linux.
 *
 *     npm run bench:spaces [-- listing | idleness]
 */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect, startNode } from '../../dist/index.js'
import { Shell } from '../support/shell.ts'

const PAGE = 1000
const IDLE_SECONDS = 20
const sh = new Shell()
const nameOf = (n) => `big/photos/${String((n * 7919) % 1_000_003).padStart(7, '0')}.jpg`

async function listing() {
  const shoal = await startNode({ data: sh.path('one') })
  const ref = await shoal.blocks.put('value')
  const rows = []
  for (let bound = 0; bound < 1_000_000;) {
    await shoal.names.transaction({ changes: Array.from({ length: PAGE }, () => ({ name: nameOf(bound++), ref })) })
    if (bound !== 100_000 && bound !== 1_000_000) continue
    const times = []
    for (let page = 0; page < 200; page++) {
      const [startedAtMs, entries] = [performance.now(), []]
      for await (const entry of shoal.names.list('big', {
        after: `big/photos/0${(page * 37) % 90}`.slice(0, 13),
        limit: PAGE,
      }))
        entries.push(entry)
      assert.equal(entries.length, PAGE)
      times.push(performance.now() - startedAtMs)
    }
    globalThis.gc()
    const [pageMs, heapMiB] = [times.sort((a, b) => a - b)[100], process.memoryUsage().heapUsed / 2 ** 20]
    rows.push({ names: bound, 'ms for a page of 1,000': Number(pageMs.toFixed(1)), 'heap MiB': Math.round(heapMiB) })
  }
  await shoal.close()
  console.table(rows)
}

async function idleness() {
  const { nodes } = await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3'])
  const total = (file, read) =>
    nodes.reduce((sum, { pid }) => sum + read(readFileSync(`/proc/${pid}/${file}`, 'utf8')), 0)
  const sample = () => ({
    ticks: total('stat', (text) => Number(text.split(' ')[13]) + Number(text.split(' ')[14])),
    writtenBytes: total('io', (text) => Number(/^wchar: (\d+)/m.exec(text)[1])),
  })
  const measure = async (spaces) => {
    await sleep(15_000)
    const before = sample()
    await sleep(IDLE_SECONDS * 1000)
    const each = (key) => (sample()[key] - before[key]) / nodes.length / IDLE_SECONDS
    return {
      spaces,
      '% of a core, per node': Number(each('ticks').toFixed(1)),
      'bytes written a second, per node': Math.round(each('writtenBytes')),
    }
  }
  const rows = [await measure(0)]
  const client = await connect(sh.path('c/client.yaml'))
  const ref = await client.blocks.put('value')
  for (let first = 0; first < 1000; first += 25) {
    await Promise.all(Array.from({ length: 25 }, (_, n) => client.names.bind(`space${first + n}/key`, ref)))
  }
  await client.close()
  console.table([...rows, await measure(1000)])
}

try {
  const parts = process.argv.length > 2 ? process.argv.slice(2) : ['listing', 'idleness']
  if (parts.includes('listing')) await listing()
  if (parts.includes('idleness')) await idleness()
} finally {
  await sh.run(['cluster', 'down', '--dir', 'c'])
  await sh.remove()
}
