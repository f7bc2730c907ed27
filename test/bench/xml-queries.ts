/**
 * Times five queries of Hamlet, warm, in turns with BaseX if it is installed. Then scans a generated document from disk.
 *
 *     npx tsx test/bench/xml-queries.ts HAMLET.xml [SCAN_MEGABYTES] [ROUNDS]
 *
 * A scan of 0 MB, or 0 rounds, leaves that part out.
 */
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdtemp, open, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { NotFoundError, seededRandom, type BlockStore } from '@shoal/core'
import { importXml, isXmlValue, loadXml, parse } from '@shoal/xml'
import { words } from '../../packages/xml/test/samples.ts'

const QUERIES = [
  ['/PLAY/ACT[3]/SCENE[1]/SPEECH[19]/LINE[1]', 1],
  ['count(//LINE)', 4014],
  ["//SPEECH[SPEAKER='HAMLET']", 359],
  ["//LINE[contains(.,'king')]", 103],
  ["//LINE[contains(.,'Denmark')]/ancestor::SPEECH/preceding-sibling::SPEECH[1]/SPEAKER", 23],
] as const

/** Each side runs a query this often to warm up, and as often again to be timed. */
const RUNS = 200

const [hamlet, megabytes = '20', rounds = '3'] = process.argv.slice(2)
assert.ok(hamlet, 'usage: xml-queries.ts HAMLET.xml [SCAN_MEGABYTES] [ROUNDS]')
const folder = await mkdtemp(join(tmpdir(), 'shoal-queries-'))
try {
  if (Number(rounds) > 0) await compare(resolve(hamlet))
  if (Number(megabytes) > 0) await scan(Number(megabytes) * 1e6)
} finally {
  await rm(folder, { recursive: true })
}

async function compare(path: string): Promise<void> {
  const play = await parse(await readFile(path))
  const rows = QUERIES.map(([query, expected]) => ({
    query,
    expected,
    bare: [] as number[],
    ours: [] as number[],
    theirs: [] as number[],
  }))
  for (let round = 0; round < Number(rounds); round++) {
    for (const { query, expected, bare, ours } of rows) {
      const items = await play.query(query)
      assert.equal(typeof items[0] === 'number' ? items[0] : items.length, expected, query)
      bare.push(await meanMs(() => play.query(query)))
      ours.push(
        await meanMs(async () => {
          for (const item of await play.query(query)) if (isXmlValue(item)) await item.serialize()
        }),
      )
    }
    for (const [i, ms] of basexMs(path).entries()) rows[i]?.theirs.push(ms)
  }
  console.log('query ms  with text  BaseX ms  ratio  with text')
  for (const { query, bare, ours, theirs } of rows) {
    const [ms, withText, peer] = [median(bare), median(ours), median(theirs)]
    const cells = [ms, withText, peer, ms / peer, withText / peer].map((cell) =>
      Number.isNaN(cell) ? '-' : cell.toFixed(2),
    )
    console.log(`${cells.map((cell) => cell.padStart(8)).join(' ')}  ${query}`)
  }
}

async function meanMs(run: () => Promise<unknown>): Promise<number> {
  for (let i = 0; i < RUNS; i++) await run()
  const start = performance.now()
  for (let i = 0; i < RUNS; i++) await run()
  return (performance.now() - start) / RUNS
}

/** BaseX's own mean of parsing, compiling, evaluating and printing, with its default indexes. Empty if it is absent. */
function basexMs(path: string): number[] {
  const commands = ['SET CHOP false', `CREATE DB hamlet ${path}`, `SET RUNS ${RUNS}`]
  commands.push(...QUERIES.flatMap(([query]) => [`XQUERY ${query}`, `XQUERY ${query}`]))
  const { error, status, stdout, stderr } = spawnSync(
    'basex',
    ['-V', ...commands.flatMap((command) => ['-c', command])],
    {
      encoding: 'utf8',
      maxBuffer: 256 * 2 ** 20,
      env: { ...process.env, JAVA_ARGS: `-Dorg.basex.path=${folder}/` },
    },
  )
  if (error && 'code' in error && error.code === 'ENOENT') return []
  const totals = [...stdout.matchAll(/^Total Time: ([\d.]+) ms/gm)].map(([, ms]) => Number(ms))
  assert.ok(status === 0 && totals.length === 2 * QUERIES.length, `BaseX failed: ${stderr}`)
  return totals.filter((_, i) => i % 2 === 1)
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN
}

async function scan(sizeBytes: number): Promise<void> {
  const file = await open(join(folder, 'blocks'), 'w+')
  const places = new Map<string, { at: number; length: number }>()
  let end = 0
  const store: BlockStore = {
    put: async ({ ref, bytes }) => {
      if (places.has(String(ref))) return { added: false }
      const at = end
      end += bytes.length
      places.set(String(ref), { at, length: bytes.length })
      await file.write(bytes, 0, bytes.length, at)
      return { added: true }
    },
    get: async (ref) => {
      const place = places.get(String(ref))
      if (!place) throw new NotFoundError(`no block ${String(ref)}`)
      return (await file.read(Buffer.allocUnsafe(place.length), 0, place.length, place.at)).buffer
    },
  }

  const random = seededRandom('scan')
  let [total, withA] = [0, 0]
  function* source(): Generator<string> {
    yield '<r>'
    for (let written = 0; written < sizeBytes;) {
      let chunk = ''
      while (chunk.length < 64 * 1024) {
        const text = words(random, total % 7 === 0 ? 2 : 20)
        if (text.includes('a')) withA++
        chunk += `<x id="${total++}">${text}</x>\n`
      }
      written += Buffer.byteLength(chunk)
      yield chunk
    }
    yield '</r>'
  }
  const { ref } = await importXml(store, source())

  console.log(`peak resident after the import: ${peakMiB()} MiB`)

  const middle = total >> 1
  for (const [query, expected] of [
    [`string(/r/x[${middle}]/@id)`, String(middle - 1)],
    ["count(//x[contains(., 'a')])", withA],
  ] as const) {
    // Decoded blocks are cached by store, so a copy of the store is cold.
    const document = await loadXml({ ...store }, ref)
    let blocks = 1
    const start = performance.now()
    assert.deepEqual(await document.query(query, { onStats: ({ blocksRead }) => (blocks += blocksRead) }), [expected])
    const seconds = (performance.now() - start) / 1000
    console.log(`${query} of ${megabytes} MB: ${seconds.toFixed(3)} s, ${blocks} blocks`)
  }
  console.log(`peak resident after the scan: ${peakMiB()} MiB`)
  await file.close()
}

function peakMiB(): number {
  return Math.round(process.resourceUsage().maxRSS / 1024)
}
