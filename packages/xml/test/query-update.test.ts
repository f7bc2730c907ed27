import assert from 'node:assert/strict'
import { randomInt, seededRandom, type Random } from '@shoal/core'
import { isXmlValue, parse, type QueryOptions } from '../src/index.ts'
import { coldCopies, generatedDocument, NAMESPACES } from './query-samples.ts'
import { times } from './samples.ts'

const SOURCE = '<r a="1" b="2"><i>1</i><j/>t<!--c--><?p d?></r>'

/** A mutable tree, as a model of what updates do. A child is an element or a text. */
interface Model {
  name: string
  attributes: string
  children: (Model | string)[]
  parent?: Model
}

function model(name: string, attributes = '', ...children: Model['children']): Model {
  const element = { name, attributes, children }
  for (const child of children) if (typeof child !== 'string') child.parent = element
  return element
}

function markupOf(node: Model | string): string {
  if (typeof node === 'string') return node
  return `<${node.name}${node.attributes}>${node.children.map(markupOf).join('')}</${node.name}>`
}

function elementsOf(node: Model | string): Model[] {
  return typeof node === 'string' ? [] : [node, ...node.children.flatMap(elementsOf)]
}

/** It does nothing once `target` has left its parent. */
function spliceAt(target: Model, offset: number, deleteCount: number, ...nodes: Model['children']): void {
  const index = target.parent?.children.indexOf(target) ?? -1
  if (index >= 0) target.parent?.children.splice(index + offset, deleteCount, ...nodes)
}

/** One update of each kind, with what it does to the model, in the order in which the standard applies them. */
const IN_ORDER: [string, (target: Model) => unknown][] = [
  ['insert node <into/> into #', (target) => target.children.push(model('into'))],
  ['insert node attribute z { 1 } into #', (target) => (target.attributes += ' z="1"')],
  ['rename node # as "k"', (target) => (target.name = 'k')],
  ['insert node <first/> as first into #', (target) => target.children.unshift(model('first'))],
  ['insert node <last/> as last into #', (target) => target.children.push(model('last'))],
  ['insert node <before/> before #', (target) => spliceAt(target, 0, 0, model('before'))],
  ['insert node <after/> after #', (target) => spliceAt(target, 1, 0, model('after'))],
  ['replace node # with ("x", <m/>)', (target) => spliceAt(target, 0, 1, 'x', model('m'))],
  ['replace value of node # with "v"', (target) => (target.children = ['v'])],
  ['delete node #', (target) => spliceAt(target, 0, 1)],
]

/** An update of the nodes below `$d`. Some conflict, and some choose many targets. */
function randomUpdate(random: Random): string {
  const pick = (...choices: string[]): string => choices[randomInt(random, choices.length)] ?? ''
  const some = (path: string): string =>
    `($d/r//${path})[${pick(`${1 + randomInt(random, 60)}`, `position() mod 23 = ${randomInt(random, 23)}`)}]`
  const child = (): string => some(pick('*', '*', 'text()', 'node()'))
  const content = (): string =>
    pick('"t"', '""', '(1, <n>{2}</n>, "u")', '<n xmlns="urn:n"><p:m/></n>', '<p:n xmlns=""/>', '<!--n-->', child())
  const attribute = (): string =>
    pick('attribute z { 1 }', 'attribute { QName("urn:z", "z") } { 2 }', 'attribute { QName("urn:q", "q:z") } { 3 }')
  const name = (): string => pick('"k"', '"p:k"', 'QName("urn:q", "q:k")', 'QName("urn:d", "k")')
  const each = (targets: string, update: string): string => `for $t in ${targets} return ${update}`
  return times(1 + randomInt(random, 6), () =>
    pick(
      each(some('*'), `insert nodes ${content()} ${pick('into', 'as first into', 'as last into')} $t`),
      each(child(), `insert nodes ${content()} ${pick('before', 'after')} $t`),
      each(child(), `replace node $t with ${content()}`),
      each(pick(child(), some('@*')), `replace value of node $t with ${pick('""', '"v"')}`),
      each(some(pick('*', '*', '@*')), `rename node $t as ${name()}`),
      each(some('*'), `insert node ${attribute()} into $t`),
      each(some('@k'), `replace node $t with ${attribute()}`),
      `delete nodes ${pick(child(), some('@*'))}`,
      `insert node <?top?> ${pick('before', 'after')} $d/r`,
    ),
  ).join(', ')
}

async function assertGives(source: string, update: string, expected: string, options?: QueryOptions): Promise<void> {
  const [actual, wanted] = [await (await parse(source)).update(update, options), await parse(expected)]
  assert.equal(await actual.serialize(), await wanted.serialize(), update)
  assert.ok(actual.equals(wanted), update)
}

/** As an update and as a copy. `$d` is the document. */
async function assertBothGive(source: string, update: string, expected: string): Promise<void> {
  const [document, wanted] = [await parse(source), await parse(expected)]
  assert.ok(wanted.equals(await document.update(`let $d := . return (${update})`)))
  const [copy] = await document.query(`copy $d := . modify (${update}) return $d`)
  assert.ok(isXmlValue(copy) && wanted.equals(copy))
}

describe('XQuery Update', () => {
  it('puts inserts at one place in the order of the standard', async () => {
    const update = `insert node <last/> as last into /r, insert node <into/> into /r, insert node <after/> after /r/i,
      replace node /r/i with <instead/>, insert node <before/> before /r/i, insert node <first/> as first into /r`
    await assertGives('<r><i/></r>', update, '<r><first/><before/><instead/><after/><into/><last/></r>')
  })

  it('lets the later kind of change win', async () => {
    await assertGives('<r><i/></r>', 'delete node /r/i, replace node /r/i with <n/>', '<r><n/></r>')
    await assertGives('<r><i/></r>', 'replace value of node /r with "v", insert node <n/> after /r/i', '<r>v</r>')
    await assertGives('<r><i><k/></i></r>', 'delete nodes (/r/i, /r/i), rename node //k as "n"', '<r/>')
  })

  it('changes attributes, texts, comments and instructions', async () => {
    const update = `rename node /r/@a as "b", rename node /r/@b as "a", replace value of node /r/@a with 7,
      insert node attribute c { "x" } into /r/j, replace value of node /r/text() with "", rename node /r/i as "k",
      replace value of node //comment() with "e", rename node //processing-instruction() as "q",
      replace value of node //processing-instruction() with "f"`
    await assertGives(SOURCE, update, '<r a="2" b="7"><k>1</k><j c="x"/><!--e--><?q f?></r>')
    const other = 'delete node /r/@a, replace node /r/@b with (attribute a { 3 }, attribute c { 4 })'
    await assertGives('<r a="1" b="2"/>', other, '<r a="3" c="4"/>')
  })

  it('merges text, and keeps an inserted element out of the default namespace', async () => {
    await assertGives('<t>a</t>', 'insert node "b" into /t', '<t>ab</t>')
    await assertGives('<r xmlns="urn:x"/>', 'insert node <n/> into /*', '<r xmlns="urn:x"><n xmlns=""/></r>')
  })

  it('changes the same nodes when its lines end in CRLF', async () => {
    await assertGives('<r><i><k/></i></r>', '(: one :)\r\n(: two :)\r\ndelete node   /r/i/k', '<r><i/></r>')
  })

  it('gives a computed element name the default namespace', async () => {
    const source = '<r xmlns="urn:x"/>'
    const options = { namespaces: { '': 'urn:x', p: 'urn:p' } }
    for (const [made, expected] of [
      ['element { "n" } { attribute { "a" } { 1 } }', '<n a="1"/>'],
      ['element { "p:n" } {}', '<p:n xmlns:p="urn:p"/>'],
      ['element { QName("", "n") } {}', '<n xmlns=""/>'],
      ['<m xmlns="urn:y?a&amp;b">{ element { "n" } {} }</m>', '<m xmlns="urn:y?a&amp;b"><n/></m>'],
      ['<m xmlns="">{ element { "n" } {} }</m>', '<m xmlns=""><n/></m>'],
    ]) {
      await assertGives(source, `insert node ${made} into /r`, `<r xmlns="urn:x">${expected}</r>`, options)
    }
  })

  it('never turns an attribute into a namespace declaration', async () => {
    const document = await parse('<p:r xmlns:p="urn:p" a="urn:a"/>')
    for (const name of ['"xmlns"', 'QName("http://www.w3.org/2000/xmlns/", "xmlns:q")']) {
      await assert.rejects(document.update(`rename node /*/@a as ${name}`), { standardCode: 'XQDY0044' })
    }
  })

  it('keeps every namespace of a node that it copies', async () => {
    const other = await parse('<o xmlns:t="urn:t"><n type="t:x"/></o>')
    const expected = '<r><n xmlns:t="urn:t" type="t:x"/></r>'
    await assertGives('<r/>', 'insert node $other//n into /r', expected, { variables: { other } })
    await assertGives('<r/>', 'insert node $other into /r', '<r><o xmlns:t="urn:t"><n type="t:x"/></o></r>', {
      variables: { other },
    })
    await assertGives('<r/>', 'insert node <n xmlns:t="urn:t" type="t:x"/> into /r', expected)
  })

  it('resolves new names by the namespaces of the query', async () => {
    const update =
      'rename node /r/i as "k", rename node /r/j as "p:k", rename node /r/@a as "b", insert node <n c="1"/> into /r'
    const expected = '<r xmlns="urn:d" b="1"><k/><p:k xmlns:p="urn:p"/><n c="1"/></r>'
    const namespaces = { '': 'urn:d', p: 'urn:p' }
    await assertGives('<r xmlns="urn:d" a="1"><i/><j/></r>', update, expected, { namespaces })
    const none = 'rename node /r/i as QName("", "k")'
    const document = await parse('<r xmlns="urn:d"><i/></r>')
    await assert.rejects(document.update(none, { namespaces }), { standardCode: 'XUDY0023' })
  })

  it('counts the DOCTYPE when it changes the top of a document', async () => {
    const update = 'insert node <!--c--> before /r, replace value of node /r with /r/i'
    await assertGives('<!DOCTYPE r><r><i>1</i></r>', update, '<!DOCTYPE r><!--c--><r>1</r>')
  })

  for (const [update, standardCode] of [
    ['rename node /r/i as "a", rename node //i as "b"', 'XUDY0015'],
    ['for $n in (1, 2) return replace node /r/i with <a/>', 'XUDY0016'],
    ['replace value of node /r/@a with 1, replace value of node //@a with 2', 'XUDY0017'],
    ['insert node attribute a { 2 } into /r', 'XUDY0021'],
    ['rename node /r/@a as "b"', 'XUDY0021'],
    ['rename node /r/i as QName("urn:other", "p:i")', 'XUDY0023'],
    ['rename node /r as QName("urn:1", "q:r"), rename node /r/@a as QName("urn:2", "q:a")', 'XUDY0024'],
    ['insert node <a/> into /r/missing', 'XUDY0027'],
    ['replace node /r/* with <a/>', 'XUTY0008'],
    ['1, delete node /r/i', 'XUST0001'],
    ['/r/i', 'XUST0002'],
    ['copy $c := /r modify delete node $c/i return $c', 'XUST0002'],
  ]) {
    it(`refuses ${update}`, async () => {
      const document = await parse(SOURCE.replace('<r', '<r xmlns:p="urn:p"'))
      await assert.rejects(document.update(update ?? ''), { code: 'INVALID_QUERY', standardCode })
    })
  }

  it('refuses to change a node of a variable', async () => {
    const variables = { other: await parse('<o><i/></o>') }
    await assert.rejects((await parse(SOURCE)).update('delete node $other//i', { variables }), /node of a variable/)
  })

  it('reads few blocks to change one node among many', async () => {
    const cold = await coldCopies(`<r>${times(60_000, (i) => `<i n="${i}"/>`).join('')}</r>`)
    for (const update of [
      'insert node <n/> after /r/i[40000]',
      'insert node <n/> into /r',
      'delete node /r/i[last()]',
      'replace node /r/i[40000] with /r/i[1]',
      'for $i in /r/i[$at] return (rename node $i as "k", replace value of node $i/@n with $i/@n + 1)',
    ]) {
      const { document, traffic } = await cold()
      await document.update(update, { variables: { at: 40_000 } })
      assert.ok(traffic.reads <= 16, `${update} read ${traffic.reads} blocks`)
    }
  })

  it('shares the blocks of an element that it inserts', async () => {
    const big = `<big>${times(60_000, (i) => `<i n="${i}"/>`).join('')}</big>`
    const { document, traffic } = await (await coldCopies(`<r xmlns="urn:d" xmlns:p="urn:p"><to/>${big}</r>`))()
    const updated = await document.update('insert node /r/big into /r/to', { namespaces: { '': 'urn:d' } })
    assert.ok(traffic.reads <= 16, `it read ${traffic.reads} blocks`)
    assert.ok(updated.equals(await parse(`<r xmlns="urn:d" xmlns:p="urn:p"><to>${big}</to>${big}</r>`)))
  })

  it('gives the line and column of the update that conflicts', async () => {
    const variables = { other: await parse('<o/>') }
    for (const [second, standardCode] of [
      ['rename node /r/@a as "d"', 'XUDY0015'],
      ['insert node attribute c { 1 } into /r', 'XUDY0021'],
      ['delete node $other/o', 'XUDY0014'],
      ['insert node 1 into /r/@a', 'XUTY0005'],
    ]) {
      const update = (await parse(SOURCE)).update(`rename node /r/@a as "c",\n  ${second}`, { variables })
      await assert.rejects(update, { code: 'INVALID_QUERY', standardCode, line: 2, column: 3 })
    }
  })

  it('checks changes to nodes that the query made, and makes none', async () => {
    await assertGives('<r/>', 'rename node <a/> as "b"', '<r/>')
    const twice = 'let $a := <a/> return (rename node $a as "b", rename node $a as "c")'
    await assert.rejects((await parse('<r/>')).update(twice), { standardCode: 'XUDY0015' })
  })

  it('changes a lone node', async () => {
    const [attribute, element, instruction] = await (
      await parse(SOURCE)
    ).lookup('//@a | //i | //processing-instruction()')
    const changed = 'rename node . as "k", replace value of node . with "v", delete node .'
    assert.equal(await (await element?.update(changed))?.serialize(), '<k>v</k>')
    assert.equal(await (await instruction?.update(changed))?.serialize(), '<?k v?>')
    await assert.rejects(async () => attribute?.update(changed), /only within its element/)
  })

  it('makes 100,000 updates at once', async () => {
    const source = `<r>${'<i/>'.repeat(50_000)}</r>`
    const update = 'for $i in $d/r/i return (insert node "t" after $i, delete node $i)'
    await assertBothGive(source, update, `<r>${'t'.repeat(50_000)}</r>`)
  })

  it('changes a node 20,000 levels deep, and refuses to change them all', async () => {
    const nest = (inner: string): string => `${'<a>'.repeat(20_000)}${inner}${'</a>'.repeat(20_000)}`
    await assertBothGive(nest('<i/>'), 'rename node $d//i as "k"', nest('<k/>'))
    const all = (await parse(nest(''))).update('for $a in //a return rename node $a as "b"')
    await assert.rejects(all, { standardCode: 'XPDY0130', message: /sum of the depths/ })
  })

  it('gives the document that the same updates make of a plain tree', async () => {
    const random = seededRandom('updates')
    const branch = (i: number): Model =>
      model('a', ` id="${i}"`, 't'.repeat(2000), model('b', ` id="${i + 3}"`), model('b', ` id="${i + 6}"`, 'u'))
    const fresh = (): Model => model('r', '', ...times(3, branch))
    const document = await parse(markupOf(fresh()))
    for (let run = 0; run < 40; run++) {
      const root = fresh()
      const elements = elementsOf(root)
      const chosen = IN_ORDER.filter(() => randomInt(random, 4) > 0).map(([text, apply]) => {
        const index = 1 + randomInt(random, 5)
        return {
          text: text.replace('#', `(//*)[${index + 1}]`),
          apply,
          target: elements[index],
          rank: randomInt(random, 1000),
        }
      })
      for (const { apply, target } of chosen) if (target) apply(target)
      const update = chosen
        .toSorted((a, b) => a.rank - b.rank)
        .map(({ text }) => text)
        .join(', ')
      assert.ok((await document.update(update)).equals(await parse(markupOf(root))), update)
    }
  })

  it('gives the same document as copy and modify, or the same error', async () => {
    const random = seededRandom('copies')
    const options = { namespaces: NAMESPACES }
    const refused = (error: Error & { standardCode?: string }): string => error.standardCode ?? assert.fail(error)
    let compared = 0
    for (let seed = 0; seed < 4; seed++) {
      const generated = generatedDocument(seed, seed === 1)
      const source = seed % 2 === 0 ? generated : generated.replaceAll('<b ', '<b xmlns="urn:d" ')
      const { document } = await (await coldCopies(source))()
      for (let run = 0; run < 25; run++) {
        const update = randomUpdate(random)
        const updated = await document.update(`let $d := . return (${update})`, options).catch(refused)
        const [copy] = await document
          .query(`copy $d := . modify (${update}) return $d`, options)
          .catch((error) => [refused(error)])
        if (typeof updated === 'string') assert.equal(copy, updated, update)
        else {
          assert.ok(isXmlValue(copy) && updated.equals(copy), update)
          assert.ok(updated.equals(await parse(await updated.serialize())), update)
          compared++
        }
      }
    }
    assert.ok(compared >= 60, `only ${compared} updates were sound`)
  })
})
