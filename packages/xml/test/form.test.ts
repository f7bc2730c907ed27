import assert from 'node:assert/strict'
import { randomInt, Ref, seededRandom, type BlockStore } from '@shoal/core'
import { element, type Entry } from '../src/form/entry.ts'
import { summarise } from '../src/form/summary.ts'
import { importXml, loadXml, parse } from '../src/index.ts'
import { costIn, entriesOf, follow, logbook, record, stored, times, words } from './samples.ts'

const KIB = 1024
const records = times(3000, record)
const longText = words(seededRandom('text'), 100_000)

async function assertRoundTrip(source: string, maxBlockBytes: number): Promise<void> {
  const { store, ref } = await stored(source)
  const largest = Math.max(...Array.from(store.blocks.values(), (bytes) => bytes.length))
  assert.ok(largest <= maxBlockBytes, `a block has ${largest} bytes`)
  const exported = await (await loadXml(store, ref)).serialize()
  assert.ok(exported === `<?xml version="1.0" encoding="UTF-8"?>\n${source}\n`, 'the export differs')
}

/** The nodes that a list stands for, with their lists inline too. */
async function unpacked(store: BlockStore, entries: readonly Entry[]): Promise<Entry[]> {
  const nodes: Entry[] = []
  for (const entry of entries) {
    if (entry.type === 'link') nodes.push(...(await unpacked(store, await entriesOf(store, entry.ref))))
    else if (entry.type === 'leaf') nodes.push(entry)
    else nodes.push(element(entry.name, entry.attributes, await unpacked(store, entry.children)))
  }
  return nodes
}

describe('the stored form of XML', () => {
  // Stored documents depend on these. A change here is a new format version.
  const pinned: [string, string, string][] = [
    ['an empty element', '<a/>', 'bafyreied7yyrc4zrdxm5eps6lyc625uhgw7ne2ikqb3pfkp4xlbezvb2ba'],
    [
      'every kind of node',
      '<!DOCTYPE a><?p d?><a xmlns="u" xmlns:p="v" p:k="é"><!--c-->🚀<p:b/></a>',
      'bafyreidehsjs2gyp5r27yr5j6m5svohaw6ioo4f4e22ohpevbxt7wnzpsi',
    ],
    [
      'a long list',
      `<a>${times(100_000, (i) => `<i n="${i}">${i * i}</i>\n`).join('')}</a>`,
      'bafyreidmqbjyk2kl3j37m5ypea3j532uxyvmxufpop5wewuca5qddujrjq',
    ],
    [
      'long values',
      `<a b="${times(9000, String).join('&quot;')}">${times(50_000, String).join('é')}</a>`,
      'bafyreidsbrnay4aadhqr3bmgvrswb5abdwqplmnqgvfag7vexxt7klx64m',
    ],
    [
      'many names',
      `<a xmlns="urn:names">${times(5000, (i) => `<n${i}/>`).join('')}</a>`,
      'bafyreibpqmryebzylwoqbynns4lu6722eonajpj2nflausympcyin35bda',
    ],
  ]
  for (const [title, source, ref] of pinned) {
    it(`keeps its ref for ${title}`, async () => assert.equal(String((await parse(source)).ref), ref))
  }

  it('is smaller than its source, in blocks of about 8 KiB', async () => {
    const source = logbook(records)
    const { store, newBytes } = await stored(source)
    assert.ok(newBytes < Buffer.byteLength(source))
    assert.ok(Math.abs(newBytes / store.blocks.size - 8 * KIB) < 2 * KIB)
  })

  describe('keeps blocks small, and the document whole, with', () => {
    const huge = 'x🚀'.padEnd(40, 'y').repeat(120_000)
    const sorted = (list: string[]): string => list.sort().join('')
    const shapes: Record<string, () => string> = {
      '5,000 levels': () => `${'<a b="c">d'.repeat(5000)}${'</a>'.repeat(5000)}`,
      'the deepest nesting allowed': () => `${'<a>'.repeat(99_999)}<a/>${'</a>'.repeat(99_999)}`,
      'a 5 MB text': () => `<a>${huge}</a>`,
      'a 5 MB attribute': () => `<a b="${huge}&quot;"/>`,
      'a 5 MB comment and instruction': () => `<!--${huge}-->\n<a><?p ${huge}?></a>`,
      'a 5 MB DOCTYPE': () => `<!DOCTYPE a [<!--${huge}-->]>\n<a/>`,
      'a million identical children': () => `<a>${'<i/>'.repeat(1_000_000)}</a>`,
      'many distinct names': () => `<a>${times(30_000, (i) => `<n${i}/>`).join('')}</a>`,
      'many attributes': () => `<a${sorted(times(20_000, (i) => ` a${100_000 + i}="${i}"`))}/>`,
      'many nodes around the root': () => `${'<!--c-->\n'.repeat(20_000)}<a/>${'\n<?p?>'.repeat(20_000)}`,
    }
    for (const [title, make] of Object.entries(shapes)) it(title, () => assertRoundTrip(make(), 32 * KIB))

    it('the longest names and URIs', async () => {
      const long = (i: number): string => `${'魚'.repeat(9990)}${i}`
      const declarations = times(30, (i) => ` xmlns:p${10 + i}="${long(i)}"`).join('')
      const children = times(90, (i) => (i < 60 ? `<p${10 + (i % 30)}:a/>` : `<${long(i)}/>`))
      await assertRoundTrip(`<a${declarations}>${children.join('')}</a>`, 512 * KIB)
    })
  })

  it('keeps a character given by reference whole where a long text is cut', async () => {
    const document = await parse(`<a>${'&#x1F680;'.repeat(20_000)}</a>`)
    assert.ok((await document.serialize()).includes(`<a>${'🚀'.repeat(20_000)}</a>`))
  })

  it('stores a large subtree once, wherever it appears', async () => {
    const subtree = logbook(records.slice(0, 500))
    const { store, newBytes } = await stored(`<a>${subtree}</a>`)
    assert.ok(newBytes > 100 * KIB)
    assert.ok((await costIn(store, `<b c="d">${subtree}text<e>${subtree}</e></b>`)) < KIB)
  })

  describe('stores only a few blocks for an edit in', () => {
    const lists: Record<string, readonly string[]> = {
      records,
      'identical children': times(100_000, () => '<i/>\n'),
      'children that repeat every 211': times(50_000, (i) => `<i>${i % 211}</i>`),
      'children of two kinds': times(50_000, (i) => (Math.sin(i * i) > 0 ? '<yes/>' : '<no/>')),
      'a long text': longText.split(/(?= )/),
    }
    for (const [title, list] of Object.entries(lists)) {
      it(title, async () => {
        const random = seededRandom(title)
        const { store } = await stored(logbook(list))
        const at = randomInt(random, list.length)
        for (const edited of [list.toSpliced(0, 0, 'new'), list.toSpliced(at, 1), list.with(at, 'changed')]) {
          const cost = await costIn(store, logbook(edited))
          assert.ok(cost > 0 && cost <= 48 * KIB, `an edit cost ${cost} bytes`)
        }
      })
    }
  })

  it('reaches a child by name and position, reading one block a level', async () => {
    const { store, ref } = await stored(
      logbook(times(100_000, (i) => `<${i % 4 ? 'a' : 'b'}>${i}</${i % 4 ? 'a' : 'b'}>\n`)),
    )
    const { found, blocksRead } = await follow(store, ref, [
      ['logbook', 1],
      ['b', 20_001],
    ])
    assert.deepEqual(
      found?.children.map((child) => child.type === 'leaf' && child.value),
      ['80000'],
    )
    assert.ok(blocksRead <= 4)
  })

  it('counts the nodes behind a link exactly', async () => {
    const { store, ref } = await stored(
      `<r xmlns:p="u" xmlns:q="u">${'<p:a k="1"><b/></p:a> <q:a/><!--c-->'.repeat(9000)}</r>`,
    )
    const [link] = (await follow(store, ref, [['r', 1]])).found?.children ?? []
    assert.ok(link?.type === 'link' && !(link.summary.below instanceof Uint8Array))
    const { length, byKind, siblings, below } = link.summary
    assert.deepEqual([length, byKind], [36_000, [18_000, 9000, 9000, 0]])
    assert.deepEqual(
      siblings?.map(({ count }) => count),
      [18_000, 9000, 9000],
    )
    assert.deepEqual(
      below.map(({ name, count }) => `${name.kind} {${name.uri}}${name.qname} ${count}`),
      ['element {u}a 18000', 'attribute {}k 9000', 'element {}b 9000', 'text {} 9000', 'comment {} 9000'],
    )
  })

  it('summarises too many names in a filter that does not depend on the cuts', async () => {
    const { store, ref } = await stored(
      `<r>${times(100, (i) => `<n${i}>${longText.slice(0, 500)}</n${i}>`).join('')}</r>`,
    )
    const [link] = (await follow(store, ref, [['r', 1]])).found?.children ?? []
    assert.ok(link?.type === 'link' && link.summary.below instanceof Uint8Array)
    assert.equal(link.summary.siblings, undefined)
    assert.deepEqual(link.summary.below, summarise(await unpacked(store, [link])).below)
  })

  it('gives back from each block the summary that its link holds, so that an edit can rebuild a path', async () => {
    const { store } = await stored(logbook([...records, longText]))
    await importXml(store, `<a b="${longText}">${times(3000, (i) => `<n${i}/>`).join('')}</a>`)
    for (const key of store.blocks.keys()) {
      for (const entry of await entriesOf(store, Ref.from(key))) {
        if (entry.type === 'link') assert.deepEqual(summarise(await entriesOf(store, entry.ref)), entry.summary)
      }
    }
  })
})
