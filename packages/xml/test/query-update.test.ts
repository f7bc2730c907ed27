import assert from 'node:assert/strict'
import { randomInt, seededRandom } from '@shoal/core'
import { parseXmlDocument, serializeToWellFormedString, type Element } from 'slimdom'
import { parse, type QueryOptions } from '../src/index.ts'
import { coldCopies } from './query-samples.ts'
import { times } from './samples.ts'

const SOURCE = '<r a="1" b="2"><i>1</i><j/>t<!--c--><?p d?></r>'

/** One update of each kind, with what it does to a DOM, in the order in which the standard applies them. */
const IN_ORDER: [string, (target: Element, make: (name: string) => Element) => unknown][] = [
  ['insert node <into/> into #', (target, make) => target.append(make('into'))],
  ['insert node attribute z { 1 } into #', (target) => target.setAttribute('z', '1')],
  ['rename node # as "k"', (target) => Object.assign(target, { localName: 'k', tagName: 'k' })],
  ['insert node <first/> as first into #', (target, make) => target.prepend(make('first'))],
  ['insert node <last/> as last into #', (target, make) => target.append(make('last'))],
  ['insert node <before/> before #', (target, make) => target.before(make('before'))],
  ['insert node <after/> after #', (target, make) => target.after(make('after'))],
  ['replace node # with ("x", <m/>)', (target, make) => target.replaceWith('x', make('m'))],
  ['replace value of node # with "v"', (target) => target.replaceChildren('v')],
  ['delete node #', (target) => target.remove()],
]

async function assertGives(source: string, update: string, expected: string, options?: QueryOptions): Promise<void> {
  const [actual, wanted] = [await (await parse(source)).update(update, options), await parse(expected)]
  assert.equal(await actual.serialize(), await wanted.serialize(), update)
  assert.ok(actual.equals(wanted), update)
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
    await assertGives('<r xmlns="urn:d"><i/></r>', none, '<r xmlns="urn:d"><k xmlns=""/></r>', { namespaces })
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

  it('gives the document that the same updates make of a plain DOM', async () => {
    const random = seededRandom('updates')
    const source = `<r>${times(3, (i) => `<a id="${i}">${'t'.repeat(2000)}<b id="${i + 3}"/><b id="${i + 6}">u</b></a>`).join('')}</r>`
    const document = await parse(source)
    for (let run = 0; run < 40; run++) {
      const dom = parseXmlDocument(source)
      const elements = [...dom.getElementsByTagName('*')]
      const chosen = IN_ORDER.filter(() => randomInt(random, 4) > 0).map(([text, apply]) => {
        const index = 1 + randomInt(random, 5)
        return {
          text: text.replace('#', `(//*)[${index + 1}]`),
          apply,
          target: elements[index],
          rank: randomInt(random, 1000),
        }
      })
      for (const { apply, target } of chosen) if (target) apply(target, (name) => dom.createElement(name))
      const update = chosen
        .toSorted((a, b) => a.rank - b.rank)
        .map(({ text }) => text)
        .join(', ')
      assert.ok((await document.update(update)).equals(await parse(serializeToWellFormedString(dom))), update)
    }
  })
})
