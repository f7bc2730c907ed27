import assert from 'node:assert/strict'
import { MemoryBlockStore, seededRandom, type BlockStore } from '@shoal/core'
import { importXml, loadXml, merge, MergeConflictError, parse, type XmlDocument } from '../src/index.ts'
import { assertRightMerge, randomVersions } from './merge-records.ts'
import { logbook, record, times } from './samples.ts'

const SEEDS = Number(process.env['XML_MERGE_SEEDS'] ?? 100)

type Sources = readonly [base: string, ours: string, theirs: string]

/** The merged document, or its conflicts as lines. Merges both ways round, and checks that they agree. */
async function outcomeOf(documents: readonly XmlDocument[]): Promise<XmlDocument | string> {
  const [base, ours, theirs] = documents
  assert.ok(base && ours && theirs)
  const linesOf = (error: unknown): string => {
    if (!(error instanceof MergeConflictError)) throw error
    const lines = error.conflicts.map(({ path, reason }) => `${path}: ${reason}`)
    return lines.sort().join('\n')
  }
  const [one, other] = [await merge(base, ours, theirs).catch(linesOf), await merge(base, theirs, ours).catch(linesOf)]
  assert.equal(typeof one === 'string' ? one : String(one.ref), typeof other === 'string' ? other : String(other.ref))
  return one
}

async function merged(sources: Sources): Promise<XmlDocument | string> {
  return outcomeOf(await Promise.all(sources.map((source) => parse(source))))
}

async function assertIs(outcome: XmlDocument | string, expected: string | RegExp): Promise<void> {
  const text = typeof outcome === 'string' ? outcome : await outcome.serialize()
  if (typeof expected === 'string') assert.equal(text, await (await parse(expected)).serialize())
  else assert.match(typeof outcome === 'string' ? text : 'a clean merge', expected)
}

/** From encrypted documents, with nothing cached. The three roots count as reads. */
async function assertCheap(sources: Sources, expected: string | RegExp, maxReads: number): Promise<void> {
  const [store, key] = [new MemoryBlockStore(), new Uint8Array(32).fill(7)]
  let reads = 0
  const counting: BlockStore = { get: (ref) => (reads++, store.get(ref)), put: (block) => store.put(block) }
  const documents = []
  for (const text of sources)
    documents.push(await loadXml(counting, (await importXml(store, text, { key })).ref, { key }))
  const outcome = await outcomeOf(documents)
  assert.ok(
    reads <= maxReads && store.blocks.size > 1.5 * maxReads,
    `${reads} of ${store.blocks.size} blocks were read`,
  )
  await assertIs(outcome, expected)
}

const shelves = (s: string, t: string = '', u: string = ''): string => `<d><s>${s}</s><t>${t}</t><u>${u}</u></d>`
const p = (text: string, id: string = 'a'): string => `<p id="${id}">${text}</p>`
const MANY = times(900, (i) => ` attribute${i}="${i}"`).join('')

const cases: Record<string, readonly [...Sources, string | RegExp]> = {
  'refuses an edit to a record that was replaced': [
    '<d><p id="a"><n>A</n></p></d>',
    '<d><p id="b"><n>B</n></p></d>',
    '<d><p id="a"><n>A</n><x/></p></d>',
    /^\/d\/p\[1\]: one side replaced it or changed its id/,
  ],
  'refuses an edit to a record that lost its id': [p('A'), '<p>B</p>', p('A<x/>'), /^\/p: one side replaced it/],
  'refuses an edit to an element that a new record replaced': [
    shelves('<p>A</p>'),
    shelves(p('B')),
    shelves('<p k="1">A</p>'),
    /^\/d\/s\[1\]\/p\[1\]: one side replaced it/,
  ],
  'refuses an edit to an element whose place an old record took': [
    shelves('<p>A</p>', p('A')),
    shelves(p('A')),
    shelves('<p k="1">A</p>', p('A')),
    /^\/d\/s\[1\]\/p\[1\]: one side moved a record into its place/,
  ],
  'refuses two moves of an edited record': [
    shelves(p('one')),
    shelves('', p('two')),
    shelves('', '', p('three')),
    /^\/d\/s\[1\]\/p\[1\]: one side moved the record "a", and the other [^\n]*$/,
  ],
  'refuses the move of a deleted record': [
    shelves(p('one')),
    shelves('', p('two')),
    shelves(''),
    /moved the record "a"/,
  ],
  'refuses the move of a deleted element': [shelves('<p>x</p>'), shelves('', '<p>x</p>'), shelves(''), /moved it/],
  'refuses the rescue of a record from a deleted parent': [
    shelves(`<w>${p('one')}</w>`),
    shelves('', `<v>${p('two')}</v>`),
    shelves(''),
    /^\/d\/s\[1\]\/w\[1\]: one side moved the record "a"/,
  ],
  'refuses one new id in two places': [
    '<r><u id="a"/><u id="z"/></r>',
    '<r><u id="a"/><u id="n">Save</u><u id="z"/></r>',
    '<r><u id="a"/><u id="z"/><u id="n">Store</u></r>',
    /^\/r: both sides added the id "n"$/,
  ],
  'refuses two records with one new id in the place of one element': [
    shelves('<p>old</p>'),
    shelves(p('new', 'n')),
    shelves('<p id="n" k="1">new</p>'),
    /^\/d\/s\[1\]\/p\[1\]: one side replaced it/,
  ],
  'refuses one id for two old elements': [
    shelves('<p/>', '<q/>'),
    shelves('<p id="n"/>', '<q/>'),
    shelves('<p/>', '<q xml:id="n"/>'),
    /^\/d\/s\[1\]\/p\[1\]: both sides added the id "n", here and in \/d\/t\[1\]\/q\[1\]$/,
  ],
  'finds an id among attributes that have blocks of their own': [
    shelves(''),
    shelves(`<p id="n"${MANY}/>`),
    shelves('', p('', 'n')),
    /both sides added the id "n"/,
  ],
  'refuses a new double in a base that repeats another id': [
    shelves(p('1') + p('2')),
    shelves(p('1') + p('2'), p('3', 'n')),
    shelves(p('1') + p('2'), '', p('4', 'n')),
    /both sides added the id "n"/,
  ],
  'follows a record past a new one that is more like it': [
    shelves(p('<n>A</n><m/>')),
    shelves(p('<n>A</n><m/>', 'b') + p('<n>B</n>')),
    shelves('<p id="a" k="1"><n>A</n><m/></p>'),
    shelves(`${p('<n>A</n><m/>', 'b')}<p id="a" k="1"><n>B</n></p>`),
  ],
  'keeps an edit in a section whose content moved to the next': [
    shelves(p('one')),
    shelves('', p('one')),
    shelves(p('one') + p('new', 'n')),
    shelves(p('new', 'n'), p('one')),
  ],
  'refuses an edit to an element that may have passed its content to a sibling': [
    `<d><s k="1">${p('1', 'a') + p('2', 'b') + p('3', 'c')}</s><s k="2"/></d>`,
    `<d><s k="1"/><s k="2">${p('1', 'a') + p('2', 'b') + p('3', 'c')}</s></d>`,
    `<d><s k="1" x="1">${p('1', 'a') + p('2', 'b') + p('3', 'c')}</s><s k="2"/></d>`,
    /^\/d\/s\[1\]: .* which one it is$/,
  ],
  'joins an edit with the giving of ids': [
    shelves('<p><n>A</n></p>'),
    shelves(p('<n id="b">A</n>')),
    shelves('<p><n>B</n></p>'),
    shelves(p('<n id="b">B</n>')),
  ],
  'counts an id that both sides gave to one element once': [
    shelves('<p>A</p>'),
    shelves(p('B')),
    shelves('<p id="a" k="1">A</p>'),
    shelves('<p id="a" k="1">B</p>'),
  ],
  'counts a move that both sides made once': [
    shelves(p('one')),
    shelves('', p('two'), p('new', 'n')),
    shelves('', p('two')),
    shelves('', p('two'), p('new', 'n')),
  ],
  'joins edits to two records with one id': [
    shelves(p('1'), p('2')),
    shelves(p('3'), p('2')),
    shelves(p('1'), p('4')),
    shelves(p('3'), p('4')),
  ],
  'joins the move of a record with the deletion of another with its id': [
    shelves(p('1'), p('2')),
    shelves('', p('2'), p('3')),
    shelves(p('1')),
    shelves('', '', p('3')),
  ],
  'joins further uses of an id that the base has': [
    shelves(p('1') + p('2')),
    shelves(p('1') + p('2'), p('3')),
    shelves(p('1') + p('2'), '', p('4')),
    shelves(p('1') + p('2'), p('3'), p('4')),
  ],
}

describe('a merge of records', () => {
  for (const [story, [base, ours, theirs, expected]] of Object.entries(cases)) {
    it(story, async () => {
      await assertIs(await merged([base, ours, theirs]), expected)
      const spelt = (text: string): string => text.replaceAll(' id=', ' xml:id=')
      const outcome = await merged([spelt(base), spelt(ours), spelt(theirs)])
      await assertIs(outcome, typeof expected === 'string' ? spelt(expected) : expected)
    })
  }

  const records = times(2500, record)
  const book = logbook(records)

  it('reads little of a large document to accept or refuse new records', async () => {
    const added = (...places: (readonly [number, string])[]): string =>
      logbook(places.reduce((all, [at, id]) => all.with(at, record(at) + p('', id)), records))
    await assertCheap([book, added([9, 'm']), added([2000, 'n'])], added([9, 'm'], [2000, 'n']), 20)
    await assertCheap([book, added([9, 'n']), added([2000, 'n'])], /both sides added the id "n"/, 36)
  })

  it('does not read a large subtree for having moved', async () => {
    const edited = book.replace('id="c1200"', 'id="n"')
    const moved = shelves('', edited)
    await assertCheap([shelves(book), moved, shelves(book, '', p('', 'm'))], shelves('', edited, p('', 'm')), 30)
    await assertCheap([shelves(book), moved, shelves(book, '', p('', 'n'))], /both sides added the id "n"/, 46)
  })

  it('finds a record deep in a large subtree that both sides deleted', async () => {
    const outcome = await merged([shelves(book), shelves('', p('', 'c1200')), shelves('')])
    await assertIs(outcome, /^\/d\/s\[1\]\/logbook\[1\]: one side moved the record "c1200"/)
  })

  async function shareOfCleanMerges(seeds: number, apart: boolean): Promise<number> {
    let clean = 0
    for (let seed = 0; seed < seeds; seed++) {
      const versions = randomVersions(seededRandom(seed), apart)
      const outcome = await merged([versions.base, versions.ours, versions.theirs])
      if (typeof outcome === 'string') continue
      clean++
      const text = await outcome.serialize()
      const story = [`seed ${seed}`, ...Object.values(versions), text].join('\n\n').replaceAll('long ', '')
      assert.doesNotThrow(() => assertRightMerge(versions, text), story)
    }
    if (process.env['XML_MERGE_SEEDS']) console.log(`${clean} of ${seeds} merges were clean`)
    return clean / seeds
  }

  it('never doubles an id, puts an edit on another record, or drops a change', async () => {
    const share = await shareOfCleanMerges(3 * SEEDS, false)
    assert.ok(share > 0.38, `only ${share} of the merges were clean`)
  })

  it('joins any edits and moves in different sections', async () => {
    assert.equal(await shareOfCleanMerges(SEEDS, true), 1)
  })

  it('joins them alike where the base repeats its ids', async () => {
    const repeating = (text: string): string => text.replaceAll(/id="r(\d+)"/g, (_, n) => `id="r${Number(n) % 3}"`)
    for (let seed = 0; seed < SEEDS / 2; seed++) {
      const { base, ours, theirs } = randomVersions(seededRandom(seed), true)
      const plain = await merged([base, ours, theirs])
      assert.ok(typeof plain !== 'string')
      const outcome = await merged([repeating(base), repeating(ours), repeating(theirs)])
      await assertIs(outcome, repeating(await plain.serialize()))
    }
  })
})
