/**
 * Imports a generated document from a file into a store on disk, and exports it: speed, stored size and peak memory.
 *
 *     npx tsx test/bench/xml-stream.ts [records|subset|text|attributes] [MEGABYTES]
 */
import { createReadStream } from 'node:fs'
import { mkdtemp, open, rm, stat, writeFile, type FileHandle } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { NotFoundError, seededRandom, type Block, type BlockStore, type Ref } from '@shoal/core'
import { importXml, loadXml } from '@shoal/xml'
import { record, words } from '../../packages/xml/test/samples.ts'

const random = seededRandom('stream')
const SHAPES: Record<string, { prolog: string; part: (index: number) => string }> = {
  records: { prolog: '', part: record },
  subset: {
    prolog: '<!DOCTYPE logbook [<!ENTITY port "<port>Skagen</port>"><!ATTLIST catch gear CDATA "trawl">]>',
    part: (index) => record(index).replace('</boat>', '</boat>&port;'),
  },
  text: { prolog: '', part: () => words(random, 200) },
  attributes: {
    prolog: '',
    part: (index) => `<chart title="chart of the coast, number ${index}" data="${words(random, 100_000)}"/>\n`,
  },
}

/** Keeps only an index in memory. */
class FileStore implements BlockStore {
  readonly #file: FileHandle
  readonly #places = new Map<string, { position: number; length: number }>()
  #end = 0

  constructor(file: FileHandle) {
    this.#file = file
  }

  async get(ref: Ref): Promise<Uint8Array> {
    const place = this.#places.get(keyOf(ref))
    if (!place) throw new NotFoundError(`block ${String(ref)} is not stored`)
    return (await this.#file.read(Buffer.alloc(place.length), 0, place.length, place.position)).buffer
  }

  async put({ ref, bytes }: Block): Promise<{ added: boolean }> {
    if (this.#places.has(keyOf(ref))) return { added: false }
    const position = this.#end
    this.#end += bytes.length
    this.#places.set(keyOf(ref), { position, length: bytes.length })
    await this.#file.write(bytes, 0, bytes.length, position)
    return { added: true }
  }
}

function keyOf(ref: Ref): string {
  return Buffer.from(ref.bytes).toString('latin1')
}

function* generate(prolog: string, part: (index: number) => string, totalChars: number): Generator<string> {
  yield `${prolog}<logbook>\n`
  for (let chars = 0, index = 0; chars < totalChars;) {
    let batch = ''
    while (batch.length < 50_000) batch += part(index++)
    chars += batch.length
    yield batch
  }
  yield '</logbook>'
}

function report(what: string, bytes: number, startMs: number): void {
  const rate = bytes / 1000 / (performance.now() - startMs)
  const peakMiB = process.resourceUsage().maxRSS / 1024
  console.log(
    `${what}: ${(bytes / 1e6).toFixed(0)} MB at ${rate.toFixed(1)} MB/s, peak ${peakMiB.toFixed(0)} MiB resident`,
  )
}

const [shapeName = 'records', megabytes = '100'] = process.argv.slice(2)
const shape = SHAPES[shapeName]
if (!shape || !(Number(megabytes) > 0)) {
  console.error(`usage: npx tsx test/bench/xml-stream.ts [${Object.keys(SHAPES).join('|')}] [MEGABYTES]`)
  process.exit(2)
}

const folder = await mkdtemp(join(tmpdir(), 'shoal-xml-'))
const file = await open(join(folder, 'blocks'), 'w+')
try {
  const source = join(folder, 'source.xml')
  await writeFile(source, generate(shape.prolog, shape.part, Number(megabytes) * 1e6))
  const { size } = await stat(source)
  const store = new FileStore(file)

  const importStartMs = performance.now()
  const { ref, newBytes } = await importXml(store, createReadStream(source))
  report('import', size, importStartMs)
  console.log(`stored: ${(newBytes / size).toFixed(2)} × the source`)

  const exportStartMs = performance.now()
  let exportedBytes = 0
  for await (const chunk of (await loadXml(store, ref)).stream()) exportedBytes += chunk.length
  report('export', exportedBytes, exportStartMs)
} finally {
  await file.close()
  await rm(folder, { recursive: true })
}
