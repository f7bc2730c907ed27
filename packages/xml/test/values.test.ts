import assert from 'node:assert/strict'
import { InvalidInputError, MemoryBlockStore, type BlockStore } from '@shoal/core'
import { applyEdits } from '../src/edit/apply.ts'
import { commentFragment, instructionFragment } from '../src/edit/fragments.ts'
import { Rewriter } from '../src/edit/rewrite.ts'
import { document, element, loadXml, parse, saveXml, text, type XmlDocument, type XmlNode } from '../src/index.ts'
import { documentOf, fragmentOf, treeOf } from '../src/node.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { run } from '../src/tree/task.ts'
import { logbook, record, stored, times } from './samples.ts'

async function assertIs(actual: XmlDocument | Promise<XmlDocument>, source: string): Promise<void> {
  const [value, expected] = [await actual, await parse(source)]
  assert.equal(await value.serialize(), await expected.serialize())
  assert.ok(value.equals(expected))
}

async function first(value: XmlDocument, path: string): Promise<XmlNode> {
  return (await value.lookup(path))[0] ?? assert.fail(`nothing matches ${path}`)
}

/** A store that is not in memory as far as the package can tell, with a cold cache. */
function counting(inner: BlockStore): BlockStore & { gets: number; puts: number } {
  return {
    gets: 0,
    puts: 0,
    get(ref) {
      this.gets++
      return inner.get(ref)
    },
    put(block) {
      this.puts++
      return inner.put(block)
    },
  }
}

describe('building XML', () => {
  it('gives the ref of the same document parsed', async () => {
    const root = element('r', { z: '1', 'xmlns:p': 'urn:p', 'p:a': '<\n' }, ['a', text('b'), '', element('e')])
    await assertIs(document(root), '<r xmlns:p="urn:p" p:a="&lt;&#10;" z="1">ab<e/></r>')
  })

  it('declares namespaces only where they change', async () => {
    const children = [element({ name: 'a', uri: 'urn:x' }), element('b', [{ name: 'k', uri: 'urn:k', value: '' }])]
    const root = element({ name: 'r', uri: 'urn:x' }, {}, children)
    await assertIs(document(root), '<r xmlns="urn:x"><a/><b xmlns="" xmlns:ns1="urn:k" ns1:k=""/></r>')
  })

  it('refuses what would not be well-formed', () => {
    const attempts = [
      () => element('a b'),
      () => element(''),
      () => element('p:a'),
      () => element('n'.repeat(10_001)),
      () => element({ name: 'xmlns:a', uri: 'urn:x' }),
      () => element({ name: 'a', uri: 'urn:x' }, { xmlns: 'urn:y' }),
      () => element('a', { b: '\0' }),
      () => element('a', { 'xmlns:p': 'urn:x', 'xmlns:q': 'urn:x', 'p:k': '', 'q:k': '' }),
      () => text('\uD800'),
      () => document(text('a')),
      () => commentFragment('a-'),
      () => instructionFragment('XML', ''),
      () => instructionFragment('a', '?>'),
    ]
    for (const attempt of attempts) assert.throws(attempt, { code: 'INVALID_INPUT' }, String(attempt))
  })

  it('refuses arguments of the wrong shape from untyped callers', () => {
    for (const given of [[null], [{}], ['a', null], ['a', [null]]]) {
      assert.throws(() => Reflect.apply(element, undefined, given), InvalidInputError)
    }
  })

  it('builds on a stored node whose attributes have blocks of their own', async () => {
    const heavy = `<a xmlns:p="urn:${'p'.repeat(5000)}" ${times(900, (i) => `k${i}="v"`).join(' ')}/>`
    const { store, ref } = await stored(`<r>${heavy}</r>`)
    const node = await first(await loadXml(counting(store), ref), '/r/a')
    await assertIs(document(element('s', {}, [node])), `<s>${heavy}</s>`)
  })
})

describe('XML nodes', () => {
  it('tell their name, attributes and text, and keep their namespaces', async () => {
    const value = await parse('<r xmlns:p="urn:p"><p:a p:k="1" b="&lt;">x<!--c--><i>y</i></p:a></r>')
    const node = await first(value, '/r/*')
    assert.deepEqual([node.kind, node.name, node.uri], ['element', 'p:a', 'urn:p'])
    assert.deepEqual(await node.attributes(), [
      { name: 'b', uri: '', value: '<' },
      { name: 'p:k', uri: 'urn:p', value: '1' },
    ])
    assert.equal(await node.attribute({ name: 'k', uri: 'urn:p' }), '1')
    assert.equal(await node.attribute('k'), undefined)
    assert.equal(await node.textContent(), 'xy')
    assert.equal(await node.serialize(), '<p:a xmlns:p="urn:p" b="&lt;" p:k="1">x<!--c--><i>y</i></p:a>')
    assert.ok(node.equals(await (await parse(await node.serialize())).root()))
    assert.equal(await (await first(value, '//@b')).serialize(), 'b="&lt;"')
    assert.equal(await (await node.delete('i')).textContent(), 'x')
  })

  it('have a list of children that never changes', async () => {
    const root = await (await parse('<r xmlns:p="urn:p">a<b/>c</r>')).root()
    const list = await (await root.children.insert(0, element('z'))).append('d')
    assert.deepEqual([root.children.size, list.size], [3, 4])
    assert.deepEqual([await list.indexOf(element('b')), await list.indexOf('cd'), await list.indexOf('c')], [2, 3, -1])
    assert.equal(await list.get(4), undefined)
    await assert.rejects(list.delete(4), /out of range/)
    await assert.rejects(list.delete(element('q')), /not in this list/)

    const last = await (
      await (await list.delete(element('b'))).replace(0, element('y'))
    ).insertBefore(element('y'), '!')
    const names = []
    for await (const child of last) names.push(child.name)
    assert.deepEqual(names, ['', 'y', ''])
    await assertIs(document(await root.withChildren(last)), '<r xmlns:p="urn:p">!<y/>acd</r>')
    await assertIs(document(await element('s').withChildren(last)), '<s>!<y xmlns:p="urn:p"/>acd</s>')
  })
})

describe('editing XML by path', () => {
  it('applies to every match', async () => {
    const value = await parse('<r><i k="1"/>x<i><i/></i></r>')
    await assertIs(value.append('//i', 't'), '<r><i k="1">t</i>x<i><i>t</i>t</i></r>')
    await assertIs(value.delete('//i'), '<r>x</r>')
    await assertIs(value.insertBefore('/r/i', 't'), '<r>t<i k="1"/>xt<i><i/></i></r>')
    await assertIs(value.replace('//i', element('j')), '<r><j/>x<j/></r>')
    await assertIs(value.rename('//i | //@k', 'j'), '<r><j j="1"/>x<j><j/></j></r>')
    await assertIs(value.replace('//@k', '2'), '<r><i k="2"/>x<i><i/></i></r>')
    await assertIs(value.setAttribute('/r/i', 'k', null), '<r><i/>x<i><i/></i></r>')
    assert.ok(value.equals(await value.delete('//none')))
  })

  it('writes xmlns="" on an element that has no namespace', async () => {
    await assertIs((await parse('<r xmlns="urn:x"/>')).append('/*', element('n')), '<r xmlns="urn:x"><n xmlns=""/></r>')
  })

  it('joins appended text to the text before it', async () => {
    await assertIs((await parse('<t>a</t>')).append('/t', 'b'), '<t>ab</t>')
  })

  it("keeps the children's namespaces when their parent changes its own", async () => {
    const renamed = (await parse('<r><a/></r>')).rename('/r', { name: 'r', uri: 'urn:x' })
    await assertIs(renamed, '<r xmlns="urn:x"><a xmlns=""/></r>')
  })

  it('applies the defaults of a DOCTYPE that an edit brings', async () => {
    const doctype = '<!DOCTYPE r [<!ATTLIST a k CDATA "1">]>'
    const [entry] = treeOf(await parse(`${doctype}<r/>`)).top
    assert.equal(entry?.type, 'leaf')
    const edit = {
      type: 'splice',
      parent: [],
      index: 0,
      deleteCount: 0,
      insert: [{ entry, scope: new Map() }],
    } as const
    const body = `<r>${'<a/>'.repeat(1500)}</r>`
    await assertIs(documentOf(await applyEdits(treeOf(await parse(body)), [edit], new TreeReader())), doctype + body)
  })

  it('refuses an edit that would not be well-formed', async () => {
    const value = await parse('<r a="1" b="2">t</r>')
    await assert.rejects(value.delete('/r'), /one root element/)
    await assert.rejects(value.insertBefore('/r', element('s')), /one root element/)
    await assert.rejects(value.insertBefore('/r', 't'), /text outside/)
    await assert.rejects(value.append('/r/text()', 't'), /only an element/)
    await assert.rejects(value.append('/r', await first(value, '/r/@a')), /cannot be a child/)
    await assert.rejects(value.rename('/r/@a', 'b'), /two attributes/)
    await assert.rejects((await value.root()).delete('.'), /one node/)
  })

  it('edits at the bottom of 5,000 levels', async () => {
    const nested = (inner: string): string => `${'<d>'.repeat(5000)}${inner}${'</d>'.repeat(5000)}`
    const value = await (await parse(nested('<x/>'))).replace('//x', 'y')
    await assertIs(value, nested('y'))
    await assertIs(document(times(5000, String).reduce((child) => element('d', {}, [child]), text('y'))), nested('y'))
  })

  it('refuses to nest deeper than an import may', async () => {
    const deep = fragmentOf(await (await parse(`${'<d>'.repeat(3000)}${'</d>'.repeat(3000)}`)).root())
    const placeAt = (depth: number): Promise<unknown> =>
      run(new Rewriter(new Map(), () => true).placed(deep, new Map(), depth), new TreeReader())
    await placeAt(97_000)
    await assert.rejects(placeAt(97_001), /100,000 levels/)
  })
})

describe('saving edited XML', () => {
  it('reads and writes a few blocks for one change among many children', async () => {
    for (const source of [logbook(times(1500, record)), `<logbook>${'<i/>\n'.repeat(100_000)}</logbook>`]) {
      const { store, ref } = await stored(source)
      const remote = counting(store)
      const edit = {
        type: 'splice',
        parent: [0],
        index: source.includes('<i/>') ? 100_001 : 2001,
        deleteCount: 0,
        insert: [fragmentOf(element('n'))],
      } as const
      const value = documentOf(await applyEdits(treeOf(await loadXml(remote, ref)), [edit], new TreeReader()))
      const saved = await saveXml(remote, value)
      assert.ok(remote.gets <= 12 && remote.puts <= 8, `${remote.gets} gets and ${remote.puts} puts`)
      assert.ok(saved.newBytes <= 96 * 1024, JSON.stringify(saved))
      assert.ok(value.equals(await parse(await (await loadXml(store, saved.ref)).serialize())))
    }
  })

  it('copies the blocks that live in another store', async () => {
    const { store, ref } = await stored(logbook(times(300, record)))
    const value = await (await parse('<r/>')).append('/r', await (await loadXml(store, ref)).root())
    const other = new MemoryBlockStore()
    await saveXml(other, value)
    assert.deepEqual(other.blocks, (await stored(await value.serialize())).store.blocks)
  })
})
