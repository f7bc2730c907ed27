/**
 * What edits cost. HAMLET is Jon Bosak's XML edition of the play.
 *
 *     npx tsx test/bench/xml-edits.ts play HAMLET          new bytes for five edits, and for a speech at each place
 *     npx tsx test/bench/xml-edits.ts records [MEGABYTES]  one-node edits of a large document (100)
 *     npx tsx test/bench/xml-edits.ts children [COUNT]     the same in one long list (1,000,000)
 *     npx tsx test/bench/xml-edits.ts inserts [COUNT]      random inserts into a child list (100,000)
 */
import { readFile } from 'node:fs/promises'
import { MemoryBlockStore, randomInt, seededRandom, type BlockStore, type Ref } from '@shoal/core'
import { diff, element, importXml, loadXml, saveXml, type XmlDocument } from '@shoal/xml'
import { record, times } from '../../packages/xml/test/samples.ts'

const RECORDS_PER_MEGABYTE = 3700
const EDITS = 30

const random = seededRandom('edits')

type Change = (document: XmlDocument) => Promise<XmlDocument>

/** A view of a store with a cold cache. It counts reads, and keeps writes to itself. */
class Overlay implements BlockStore {
  gets = 0
  readonly #base: MemoryBlockStore
  readonly #added: MemoryBlockStore

  constructor(base: MemoryBlockStore, added: MemoryBlockStore = new MemoryBlockStore()) {
    this.#base = base
    this.#added = added
  }

  get: BlockStore['get'] = (ref) => {
    this.gets++
    return (this.#base.blocks.has(ref.toString()) ? this.#base : this.#added).get(ref)
  }

  put: BlockStore['put'] = async (block) =>
    this.#base.blocks.has(block.ref.toString()) ? { added: false } : this.#added.put(block)

  cold(): Overlay {
    return new Overlay(this.#base, this.#added)
  }
}

async function measure(
  store: MemoryBlockStore,
  ref: Ref,
  change: Change,
): Promise<Record<'KiB' | 'ms' | 'editReads' | 'diffReads', number>> {
  const overlay = new Overlay(store)
  const start = performance.now()
  const saved = await saveXml(overlay, await change(await loadXml(overlay, ref)))
  const ms = performance.now() - start
  const cold = overlay.cold()
  await diff(await loadXml(cold, ref), await loadXml(cold, saved.ref))
  return { KiB: saved.newBytes / 1024, ms, editReads: overlay.gets, diffReads: cold.gets }
}

function report(title: string, samples: readonly Record<string, number>[]): void {
  const columns = Object.keys(samples[0] ?? {}).map((key) => {
    const sorted = samples.map((sample) => sample[key] ?? 0).sort((a, b) => a - b)
    const [median, worst] = [sorted[sorted.length >> 1], sorted.at(-1)].map((n) => Number(n?.toFixed(1)))
    return samples.length === 1 ? `${key} ${worst}` : `${key} median ${median}, worst ${worst}`
  })
  console.log(`${title}: ${columns.join('; ')}`)
}

async function measurePlay(path: string): Promise<void> {
  const store = new MemoryBlockStore()
  const { ref } = await importXml(store, await readFile(path))
  const speech = element('SPEECH', {}, [element('SPEAKER', {}, ['HORATIO']), element('LINE', {}, ['The tide turns.'])])
  const changes: Record<string, Change> = {
    'add a character': (play) => play.append('/PLAY/PERSONAE', element('PERSONA', {}, ['A FISHERMAN'])),
    'change the title': (play) => play.append('/PLAY/TITLE', ', revised'),
    'add a speech': (play) => play.insertBefore('/PLAY/ACT[3]/SCENE[2]/SPEECH[20]', speech),
    'change a line': (play) => play.replace('/PLAY/ACT[3]/SCENE[1]/SPEECH[19]/LINE[1]/text()', 'Indeed.'),
    'delete the last scene': (play) => play.delete('/PLAY/ACT[5]/SCENE[2]'),
  }
  for (const [title, change] of Object.entries(changes)) report(title, [await measure(store, ref, change)])

  const samples = []
  const count = (await (await loadXml(store, ref)).lookup('//SPEECH')).length
  for (let i = 1; i <= count; i++) {
    samples.push(await measure(store, ref, (play) => play.insertBefore(`(//SPEECH)[${i}]`, speech)))
  }
  report(`a speech at each of ${count} places`, samples)
}

/** Replaces, inserts and deletes in turn, at random places. */
async function measureList(title: string, name: string, count: number, child: (i: number) => string): Promise<void> {
  function* source(): Generator<string> {
    yield '<list>'
    for (let i = 0; i < count; i += 1000) yield times(Math.min(1000, count - i), (j) => child(i + j)).join('')
    yield '</list>'
  }
  const store = new MemoryBlockStore()
  const { ref } = await importXml(store, source())

  const samples = []
  for (let i = 0; i < EDITS; i++) {
    const path = `/list/${name}[${1 + randomInt(random, count)}]`
    const node = element(name, {}, [`edit ${i}`])
    const change: Change = (list) =>
      i % 3 === 0 ? list.replace(path, node) : i % 3 === 1 ? list.insertBefore(path, node) : list.delete(path)
    const cold = new Overlay(store)
    await (await loadXml(cold, ref)).lookup(path)
    samples.push({ ...(await measure(store, ref, change)), pathReads: cold.gets })
  }
  report(`${title}, ${EDITS} edits`, samples)
}

/** The list is packed into blocks at each report, within the time. The last column stays level or falls if the whole grows as n log n. */
async function measureInserts(count: number): Promise<void> {
  const root = element('list')
  let list = root.children
  const start = performance.now()
  for (let n = 1, next = 1000; n <= count; n++) {
    list = await list.insert(randomInt(random, n), element('i', {}, [String(n)]))
    if (n !== next && n !== count) continue
    next *= 2
    await root.withChildren(list)
    const ms = performance.now() - start
    console.log(
      `${n} inserts: ${(ms / 1000).toFixed(1)} s; ${((1000 * ms) / (n * Math.log2(n))).toFixed(1)} µs per n log₂ n`,
    )
  }
}

const [mode, argument] = process.argv.slice(2)
if (mode === 'play' && argument !== undefined) await measurePlay(argument)
else if (mode === 'inserts') await measureInserts(Number(argument ?? 100_000))
else if (mode === 'records') {
  const megabytes = Number(argument ?? 100)
  await measureList(`${megabytes} MB of records`, 'catch', Math.ceil(megabytes * RECORDS_PER_MEGABYTE), record)
} else if (mode === 'children') {
  const count = Number(argument ?? 1_000_000)
  await measureList(`${count} distinct children`, 'i', count, (i) => `<i>${i}</i>`)
  await measureList(`${count} identical children`, 'i', count, () => '<i/>\n')
} else {
  console.error('usage: xml-edits.ts play HAMLET | records [MEGABYTES] | children [COUNT] | inserts [COUNT]')
  process.exitCode = 2
}
