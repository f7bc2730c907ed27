import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { envelopeBlock, linksOf, MemoryBlockStore, openEnvelope, Ref } from '@shoal/core'
import {
  diff,
  document as documentOf,
  element,
  exportedSize,
  importXml,
  loadXml,
  merge,
  parse,
  saveXml,
} from '../src/index.ts'
import type { XmlDocument, XmlNode } from '../src/index.ts'
import { times } from './samples.ts'

const key = 'correct horse battery staple, and then some more'
const otherKey = new Uint8Array(32).fill(200)
const patient = (id: number) => `<patient number="${id}"><diagnosis>condition ${id * id}</diagnosis></patient>`
const source = `<clinic><ward>${times(3000, patient).join('')}</ward><notes>${'confidential '.repeat(4000)}</notes></clinic>`
const rediagnose = (n: number) => `replace value of node /clinic/ward/patient[${n}]/diagnosis with "cured"`

async function stored(text = source) {
  const store = new MemoryBlockStore()
  const { ref } = await importXml(store, text, { key })
  return { store, ref, document: await loadXml(store, ref, { key }) }
}

async function importedRef(text: string, withKey: string | Uint8Array | undefined) {
  return String((await importXml(new MemoryBlockStore(), text, { key: withKey })).ref)
}

async function kindsBelow(store: MemoryBlockStore, root: Ref) {
  const [refs, kinds] = [[root], new Set<string>()]
  for (const ref of refs) {
    const block = { ref, bytes: await store.get(ref) }
    kinds.add(openEnvelope(block).kind)
    refs.push(...linksOf(block))
  }
  return [...kinds]
}

describe('encrypted documents', () => {
  it('keep their refs, whether imported or saved', async () => {
    assert.equal(
      await importedRef('<a b="c">d</a>', key),
      'bafyreib3sjdgyt33j2rdv2amqgidctfpimrfib6isdynzxz5denkthdbee',
    )
    const { store, ref, document } = await stored()
    assert.equal(String(ref), 'bafyreifpouggoaflmdqoicj4gpd42pbejimzmfndfur6rbwjza72akjv54')
    const parsed = await parse(source)
    assert.deepEqual(await saveXml(store, parsed, { key }).then((saved) => [String(saved.ref), saved.newBytes]), [
      String(ref),
      0,
    ])
    assert.ok(document.ref.equals(ref) && document.equals(parsed))
    assert.equal(await document.serialize(), await parsed.serialize())
    assert.equal(await exportedSize(store, ref), Buffer.byteLength(await parsed.serialize()))
  })

  it('show no name, text, key or plain ref', async () => {
    const all = Buffer.concat([...(await stored()).store.blocks.values()])
    const plain = new MemoryBlockStore()
    await importXml(plain, source)
    const hashes = [...plain.blocks.keys()].map((ref) => Ref.from(ref).bytes.subarray(4))
    for (const secret of ['clinic', 'patient', 'number', 'condition', 'confidential', key, ...hashes])
      assert.ok(!all.includes(secret))
  })

  it('are queried, edited, compared and merged along a path', async () => {
    const { store, document } = await stored()
    let [read, written] = [0, 0]
    const onStats = ({ blocksRead }: { blocksRead: number }) => void (read += blocksRead)
    const put = store.put.bind(store)
    store.put = (block) => (written++, put(block))
    assert.deepEqual(await document.query('string(/clinic/ward/patient[11]/diagnosis)', { onStats }), ['condition 100'])
    const [ours, theirs] = [
      await document.update(rediagnose(5), { onStats }),
      await document.update(rediagnose(2900), { onStats }),
    ]
    const saved = await loadXml(store, (await saveXml(store, ours)).ref, { key })
    assert.ok(written <= 5, `${written} blocks written`)
    assert.equal((await diff(document, saved, { onStats })).length, 1)
    const merged = await saveXml(store, await merge(document, saved, theirs, { onStats }))
    assert.ok(read <= 12, `${read} blocks read`)
    assert.equal(String(merged.ref), await importedRef(await (await ours.update(rediagnose(2900))).serialize(), key))
  })

  it('get the ref of a fresh import after any edits', async () => {
    const { store, ...first } = await stored(
      `<r>${'<same>text</same>'.repeat(3000)}${times(500, patient).join('')}</r>`,
    )
    let { document } = first
    for (let seed = 0; seed < 8; seed++) {
      const dice = createHash('sha256').update(`edit ${seed}`).digest()
      const at = `/r/*[${1 + (dice.readUInt16BE(0) % 2000)}]`
      const long = element('long', {}, ['word '.repeat(dice.readUInt8(2) * 40)])
      const edited = await (seed % 2 ? document.insertBefore(at, long) : document.delete(at))
      const { ref } = await saveXml(store, edited)
      assert.equal(String(ref), await importedRef(await edited.serialize(), key), `seed ${seed}`)
      document = seed % 3 === 0 ? edited : await loadXml(store, ref, { key })
    }
  })

  it('seal or unseal the whole of a subtree that moves between keys', async () => {
    const store = new MemoryBlockStore()
    const load = async (text: string, withKey: string | Uint8Array | undefined) =>
      loadXml(store, (await importXml(store, text, { key: withKey })).ref, { key: withKey })
    for (const [from, to] of [
      [undefined, key],
      [key, undefined],
      [key, otherKey],
    ]) {
      const moved = await (await load('<to/>', to)).append('/to', await (await load(source, from)).root())
      const { ref } = await saveXml(store, moved, to ? {} : { key: null })
      assert.equal(String(ref), await importedRef(`<to>${source}</to>`, to))
      assert.deepEqual(await kindsBelow(store, ref), to ? ['sealed-xml', 'sealed-xml-part'] : ['xml', 'xml-part'])
    }
  })

  it('are stored plain only when that is asked for', async () => {
    const { store, ref, document } = await stored()
    assert.ok((await saveXml(store, document, { key: undefined })).ref.equals(ref))
    const plain = await saveXml(store, document, { key: null })
    assert.equal(await (await loadXml(store, plain.ref)).serialize(), await document.serialize())
    await assert.rejects(loadXml(store, plain.ref, { key }), { code: 'NOT_ENCRYPTED' })
  })

  it('pass their key on to whatever is made from their nodes', async () => {
    const { store, document } = await stored('<a><b>secret</b></a>')
    const [root, plain] = [await document.root(), await parse('<a/>')]
    const first = async (items: Promise<unknown[]>) => (await items)[0] as XmlNode
    const nodes = [
      root,
      await root.rename('.', 'c'),
      await root.children.get(0),
      (await root.children[Symbol.asyncIterator]().next()).value,
      await first(document.lookup('//b')),
      await first(document.query('<c>{string(//b)}</c>')),
      await first(plain.query('$v', { variables: { v: [root] } })),
      element('c', {}, ['text', root]),
      await element('c').withChildren(root.children),
      await element('c').withChildren(await element('c').children.append(root)),
      (await diff(document, plain))[0]?.before,
      (await diff(plain, document))[0]?.after,
    ]
    const made = [
      ...nodes.map((node) => documentOf(node)),
      (await document.query('/'))[0] as XmlDocument,
      await plain.append('/a', root),
      await plain.setAttribute('/a[$v//b]', 'found', 'yes', { variables: { v: root } }),
      (await document.query('document { <c>{/*}</c> }'))[0] as XmlDocument,
      await plain.update('insert node $v into /a', { variables: { v: root } }),
    ]
    for (const [index, each] of made.entries())
      assert.deepEqual(await kindsBelow(store, (await saveXml(store, each)).ref), ['sealed-xml'], `value ${index}`)
  })

  it('refuse a missing key, a wrong key, moved links and swapped blocks', async () => {
    const { store, ref, document } = await stored()
    await assert.rejects(loadXml(store, ref), { code: 'KEY_NEEDED' })
    await assert.rejects(loadXml(store, ref, { key: otherKey }), { code: 'WRONG_KEY' })
    const root = openEnvelope({ ref, bytes: await store.get(ref) })
    const forged = envelopeBlock({ ...root, links: root.links.toReversed() })
    await store.put(forged)
    await assert.rejects(loadXml(store, forged.ref, { key }), { code: 'CORRUPT' })
    store.blocks.set(String(root.links[0]), await store.get(Ref.from(root.links[1] ?? '')))
    await assert.rejects(document.serialize(), { code: 'CORRUPT' })
    await assert.rejects(document.query('string(//patient[9])'), { code: 'CORRUPT' })
  })
})
