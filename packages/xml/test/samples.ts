/** Generated documents, and the short ways to store and inspect them, that the tests and the benchmarks share. */
import {
  MemoryBlockStore,
  openEnvelope,
  randomInt,
  seededRandom,
  type BlockStore,
  type Random,
  type Ref,
} from '@shoal/core'
import { decodeBlock } from '../src/form/decode.ts'
import type { Element, Entry } from '../src/form/entry.ts'
import { XML_DOCUMENT_KIND, XML_PART_KIND } from '../src/form/envelope.ts'
import { importXml, parse } from '../src/index.ts'

const WORDS = 'herring sprat tide harbour net keel salt north gull drift buoy and the of a with under café'.split(' ')

export function words(random: Random, count: number): string {
  return Array.from({ length: count }, () => WORDS[randomInt(random, WORDS.length)]).join(' ')
}

/** About 300 bytes. The same `id` always gives the same record. */
export function record(id: number): string {
  const random = seededRandom(id)
  return `  <catch id="c${id}" kg="${randomInt(random, 9000)}">
    <boat>${words(random, 2)}</boat>
    <day>2024-0${1 + randomInt(random, 9)}-1${randomInt(random, 10)}</day>
    <note>${words(random, 10 + randomInt(random, 30))} <em>${words(random, 2)}</em> &amp; ${words(random, 4)}</note>
  </catch>\n`
}

export function logbook(records: readonly string[]): string {
  return `<logbook>\n${records.join('')}</logbook>`
}

export function times<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index))
}

/** The export of `source`, without the XML declaration and the last line break. */
export async function reexported(source: string | Uint8Array): Promise<string> {
  const text = await (await parse(source)).serialize()
  return text.slice(text.indexOf('\n') + 1, -1)
}

export async function stored(source: string): Promise<{ store: MemoryBlockStore; ref: Ref; newBytes: number }> {
  const store = new MemoryBlockStore()
  return { store, ...(await importXml(store, source)) }
}

/** What importing `source` would add to `store`, which is left as it is. */
export async function costIn(store: MemoryBlockStore, source: string | Iterable<string>): Promise<number> {
  const added = new Set<string>()
  const overlay: BlockStore = {
    get: (ref) => store.get(ref),
    put: async ({ ref }) => {
      const isNew = !store.blocks.has(String(ref)) && !added.has(String(ref))
      if (isNew) added.add(String(ref))
      return { added: isNew }
    },
  }
  return (await importXml(overlay, source)).newBytes
}

export async function entriesOf(store: BlockStore, ref: Ref): Promise<Entry[]> {
  const envelope = openEnvelope({ ref, bytes: await store.get(ref) })
  return decodeBlock(envelope.kind === XML_DOCUMENT_KIND ? XML_DOCUMENT_KIND : XML_PART_KIND, ref, envelope)
}

/** Follows steps of a name and a position from 1, reading only the blocks that the summaries cannot rule out. */
export async function follow(
  store: BlockStore,
  root: Ref,
  path: readonly (readonly [string, number])[],
): Promise<{ found: Element | undefined; blocksRead: number }> {
  let blocksRead = 1
  let found: Element | undefined
  let pending = (await entriesOf(store, root)).reverse()
  for (const [qname, position] of path) {
    found = undefined
    for (let left = position, entry = pending.pop(); entry && !found; entry = pending.pop()) {
      if (entry.type === 'element' && entry.name.qname === qname && --left === 0) found = entry
      if (entry.type !== 'link') continue
      const { siblings } = entry.summary
      const count = siblings?.find(({ name }) => name.kind === 'element' && name.qname === qname)?.count ?? 0
      if (siblings && count < left) left -= count
      else {
        blocksRead++
        pending.push(...(await entriesOf(store, entry.ref)).reverse())
      }
    }
    pending = found?.children.toReversed() ?? []
  }
  return { found, blocksRead }
}
