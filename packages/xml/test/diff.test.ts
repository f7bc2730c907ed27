import assert from 'node:assert/strict'
import { MemoryBlockStore, randomInt, seededRandom } from '@shoal/core'
import { Attr, CharacterData, Element, parseXmlDocument, type Document, type Node } from 'slimdom'
import { diffTrees, type Difference } from '../src/diff/index.ts'
import { leaf } from '../src/form/entry.ts'
import { Name } from '../src/form/name.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { logbook, record, times } from './samples.ts'
import { coldDiff, listed, retangle, rooted, tangle, treeFrom, versionIn } from './versions.ts'

async function differencesOf(a: string, b: string): Promise<Difference[]> {
  return diffTrees(await treeFrom(a), await treeFrom(b), new TreeReader())
}

async function assertDiff(a: string, b: string, expected: readonly string[]): Promise<void> {
  assert.deepEqual(listed(await differencesOf(a, b)), expected)
}

async function assertCheap(a: string, b: string, expected: readonly string[]): Promise<void> {
  const store = new MemoryBlockStore()
  const { found, reads } = await coldDiff(store, await versionIn(store, a), await versionIn(store, b))
  assert.deepEqual(listed(found), expected)
  assert.ok(reads <= 15 * expected.length, `${reads} blocks were read`)
}

/** Undoes the inserts in a DOM of `b`, makes the other edits in one of `a`, and checks that the two meet. */
async function assertLeadsFromTo(a: string, b: string): Promise<void> {
  const [first, second] = [parseXmlDocument(a), parseXmlDocument(b)]
  const found = (await differencesOf(a, b)).filter(({ path }) => !path.includes('namespace::'))
  const edits = new Map<Node, string | undefined>()
  for (const { type, path, before, after } of found) {
    const node = only(path, type === 'insert' ? second : first)
    assert.equal(await (type === 'insert' ? after : before)?.textContent(), node.textContent, path)
    if (type !== 'change' || !after) edits.set(node, undefined)
    else edits.set(node, after.kind === 'element' ? `${after.name} ${after.uri}` : await after.textContent())
  }
  const describe = (node: Node): string => {
    const edit = edits.get(node)
    if (edits.has(node) && edit === undefined) return ''
    if (node instanceof Attr) return node.name.startsWith('xmlns') ? '' : `@${node.name}=${edit ?? node.value}`
    if (node instanceof CharacterData) {
      return node.nodeName === '#text' ? (edit ?? node.data) : `<${node.nodeName} ${edit ?? node.data}>`
    }
    const name = node instanceof Element ? (edit ?? `${node.nodeName} ${node.namespaceURI ?? ''}`) : ''
    const attributes = node instanceof Element ? node.attributes.map(describe).sort().join('') : ''
    return `<${name}${attributes}>${node.childNodes.map(describe).join('')}</>`
  }
  assert.equal(describe(first), describe(second))
}

/** Follows a path of the form that a diff gives, by other means than our own engine. */
function only(path: string, document: Document): Node {
  let node: Node = document
  const steps = [...path.matchAll(/\/(@?)(?:Q\{([^}]*)\})?([\w-]+)(\(\))?(?:\[(\d+)\])?/gy)]
  assert.equal(steps.map(([step]) => step).join(''), path)
  for (const [, isAttribute, uri = null, name, isKind, position] of steps) {
    const kind = { text: 3, 'processing-instruction': 7, comment: 8 }[name]
    const found = (isAttribute ? node.attributes : node.childNodes).filter((next) =>
      isKind ? next.nodeType === kind : next.localName === name && next.namespaceURI === (uri || null),
    )
    assert.ok(position ? found.length >= position : found.length === 1, `${path} selects one node`)
    node = found[(position ?? 1) - 1]
  }
  return node
}

describe('a diff', () => {
  it('is empty for equal documents, and reads only their roots', async () => {
    const store = new MemoryBlockStore()
    const ref = await versionIn(store, logbook(times(100, record)))
    assert.deepEqual(await coldDiff(store, ref, ref), { found: [], reads: 2 })
  })

  it('names the smallest nodes that changed, in order', async () => {
    const a = '<log><day/><day id="1" wet="no">fog<b/>rain<!--x--></day></log>'
    const b = '<log><night/><day id="2" cold="yes">fog<b/>hail<!--y--><?p?></day></log>'
    await assertDiff(a, b, [
      'change /log/day[1]',
      'change /log/day[2]/@id',
      'delete /log/day[2]/@wet',
      'insert /log/day[1]/@cold',
      'change /log/day[2]/text()[2]',
      'change /log/day[2]/comment()[1]',
      'insert /log/day[1]/processing-instruction()[1]',
    ])
  })

  it('is not misled by white space or separators', async () => {
    await assertDiff('<r> <i>a</i> <i>b</i> <i>c</i> </r>', '<r> <i>b</i> <i>c</i> <i>d</i> </r>', [
      'delete /r/text()[1]',
      'delete /r/i[1]',
      'insert /r/text()[3]',
      'insert /r/i[3]',
    ])
    await assertDiff('<r><a/>,<b/>,<c/></r>', '<r><b/>,<c/>,<d/></r>', [
      'delete /r/a[1]',
      'delete /r/text()[1]',
      'insert /r/text()[2]',
      'insert /r/d[1]',
    ])
  })

  it('leaves out the texts that a delete joins', async () => {
    await assertDiff('<p>salt <b>and</b> tar</p>', '<p>salt  tar</p>', ['delete /p/b[1]'])
  })

  it('tells apart nodes whose fingerprints are equal', async () => {
    await assertDiff('<r><a xmlns="urn:x"/></r>', '<r><a xmlns="urn:y"/></r>', [
      'change /r/Q{urn:x}a[1]',
      "change /r/Q{urn:x}a[1]/namespace::*[name()='']",
    ])
    const random = seededRandom(1)
    const seen = new Map<number, string>()
    const name = new Name('text')
    for (;;) {
      const text = randomInt(random, 2 ** 32).toString(36)
      const { fingerprint } = leaf(name, text)
      const twin = seen.get(fingerprint)
      if (twin && twin !== text) return assertDiff(`<r>${twin}</r>`, `<r>${text}</r>`, ['change /r/text()[1]'])
      seen.set(fingerprint, text)
    }
  })

  it('reads only the blocks above each change', async () => {
    const records = times(1600, record)
    const edited = records
      .with(1500, record(1500).replace('kg="', 'kg="1'))
      .with(200, record(200).replace('<em>', '<em>!'))
    await assertCheap(logbook(records), logbook(edited), [
      'change /logbook/catch[201]/note[1]/em[1]/text()[1]',
      'change /logbook/catch[1501]/@kg',
    ])
  })

  it('finds changes among identical children', async () => {
    const run = (count: number): string => '<i>x</i>'.repeat(count)
    const edited = `<r>${run(10_000)}<i>y</i>${run(19_999)}<i>z</i>${run(9999)}</r>`
    await assertCheap(`<r>${run(40_000)}</r>`, edited, ['change /r/i[10001]/text()[1]', 'change /r/i[30001]/text()[1]'])
    await assertCheap(`<r>${run(40_000)}</r>`, `<r>${run(39_999)}</r>`, ['delete /r/i[40000]'])
  })

  it('counts by kind among siblings of too many names to tally', async () => {
    const source = `<r>${times(5000, (i) => `<n${i}/>`).join('')}</r>`
    await assertCheap(source, source.replace('<n4000/>', ''), ['delete /r/*[4001]'])
  })

  it('reaches a change 5,000 levels down', async () => {
    const deep = (text: string): string => `${'<d>'.repeat(5000)}${text}${'</d>'.repeat(5000)}`
    await assertDiff(deep('a'), deep('b'), [`change /d${'/d[1]'.repeat(4999)}/text()[1]`])
  })

  it('leads from any document to an edited or an unrelated one', async () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seededRandom(seed)
      const parts = tangle(random)
      await assertLeadsFromTo(rooted(parts), rooted(seed % 4 === 0 ? tangle(random) : retangle(random, parts)))
    }
  })

  it('leads from a long list to one with many edits', async () => {
    for (const variety of [2, 30, 1e6]) {
      const random = seededRandom(variety)
      const item = (): string => `\n<i>${randomInt(random, variety)} fathoms of line</i>`
      const items = times(400, item)
      const edited = items.map((old) =>
        randomInt(random, 100) < 93 ? old : ['', item(), old + item()][randomInt(random, 3)],
      )
      await assertLeadsFromTo(rooted(items), rooted([edited.join('')]))
    }
  })
})
