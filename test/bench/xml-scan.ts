/**
 * Queries a generated document from disk, cold: one row by position, and then a scan of them all.
 *
 *     npx tsx test/bench/xml-scan.ts [MEGABYTES]
 */
import assert from 'node:assert/strict'
import { mkdtemp, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { NotFoundError, seededRandom, type BlockStore } from '@shoal/core'
import { importXml, loadXml } from '@shoal/xml'
import { words } from '../../packages/xml/test/samples.ts'

const [megabytes = '20'] = process.argv.slice(2)
assert.ok(Number(megabytes) > 0, 'usage: xml-scan.ts [MEGABYTES]')
const folder = await mkdtemp(join(tmpdir(), 'shoal-scan-'))
try {
  await scan(Number(megabytes) * 1e6)
} finally {
  await rm(folder, { recursive: true })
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
