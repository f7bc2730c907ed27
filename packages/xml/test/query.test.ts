import assert from 'node:assert/strict'
import { NotFoundError } from '@shoal/core'
import { isXmlValue, itemText, loadXml, merge, parse, QueryError, saveXml } from '../src/index.ts'
import { NumberText } from '../src/query/item-text.ts'
import { answers, coldCopies } from './query-samples.ts'
import { logbook, record, stored, times } from './samples.ts'

const THREE = '<r><i>1</i><i>2</i><i>3</i></r>'

async function assertGives(source: string, query: string, expected: unknown[], options = {}): Promise<void> {
  assert.deepEqual(await answers(source, query, options), expected, query)
}

describe('a query', () => {
  it('counts positions on a reverse axis from the nearest node', async () => {
    await assertGives(THREE, '/r/i[3]/preceding-sibling::i[1]', ['<i>2</i>'])
  })

  it('takes equal values at two places for two nodes', async () => {
    await assertGives('<r><i/><i/></r>', 'count(/r/i)', [2])
    await assertGives('<r><i/><i/></r>', 'count(//i | //i)', [2])
    assert.deepEqual(await answers(THREE, '/r/i[2] is (//i)[2], count((/r/i[1], . ! //i)/.)'), [true, 3])
  })

  it('gives the same answers whatever its line ends are', async () => {
    for (const end of ['\n', '\r\n', '\r']) {
      const query = ['(1,', 'count(/r/i),', '/r/i[2]/text())'].join(end)
      assert.deepEqual(await answers(THREE, query), [1, 3, '2'])
      assert.deepEqual(await answers(THREE, `(${end}${end}/r/i, 1)`), ['<i>1</i>', '<i>2</i>', '<i>3</i>', 1])
      await assert.rejects(answers(THREE, `1,${end}${end}$none`), { line: 3, column: 1 })
    }
  })

  it('orders strings as strings, whether or not they look like numbers', async () => {
    const source = '<r><i>b</i><i>10</i><i/><i>2x</i><i>9</i></r>'
    const sorted = ['', '10', '2x', '9', 'b']
    const by = (key: string): Promise<unknown[]> => answers(source, `for $i in /r/i order by ${key} return string($i)`)
    assert.deepEqual(await by('$i'), sorted)
    assert.deepEqual(await by('string($i) descending'), sorted.toReversed())
    assert.deepEqual(await by('$i/text() empty greatest'), [...sorted.slice(1), ''])
    assert.deepEqual(await answers(source, 'for $n in (10, 9, 1.5) order by $n return $n'), [1.5, 9, 10])
  })

  it('keeps the position of each item through an order by', async () => {
    assert.deepEqual(await answers(THREE, 'for $i at $n in /r/i order by $i descending return $n'), [3, 2, 1])
    const nested =
      'for $a at $local:n in (7, 8), $b at $m in (5, 6) order by -($local:n * 2 + $m) return $local:n || $m'
    assert.deepEqual(await answers(THREE, nested), ['22', '21', '12', '11'])
  })

  it('leaves ties as they were in a stable order by', async () => {
    const by = (order: string): Promise<unknown[]> =>
      answers(THREE, `for $n in 1 to 5 stable order by $n mod 2 ${order} return $n`)
    assert.deepEqual(await by('ascending'), [2, 4, 1, 3, 5])
    assert.deepEqual(await by('descending'), [1, 3, 5, 2, 4])
  })

  it('gives a number that JavaScript cannot hold exactly, as a bigint or as text', async () => {
    const query =
      '0.10 + 0.20, 9007199254740991, 9007199254740993, 1.00000000000000000001, xs:float(0.1), 1e21, [$big + 1]'
    const variables = { big: 2n ** 64n }
    const exact = [0.3, 9007199254740991, 9007199254740993n, '1.00000000000000000001', 0.1, 1e21, [2n ** 64n + 1n]]
    await assertGives(THREE, query, exact, { variables })
    await assertGives(
      THREE,
      '1e21, 1 div 0e0, 0.5, true(), [1]',
      ['1.0E21', 'INF', '0.5', true, [new NumberText('1')]],
      {
        numbersAsText: true,
      },
    )
    const [list] = await (
      await parse(THREE)
    ).query('[9007199254740993, -1 div 0e0, (), (1, "a"), map { "i": /r/i[1] }, 2 div 3, 1e21, "1"]', {
      numbersAsText: true,
    })
    assert.equal(
      await itemText(list),
      '[9007199254740993,"-INF",null,[1,"a"],{"i":"<i>1</i>"},0.66666666666666666667,1.0E21,"1"]',
    )
  })

  it('keeps the namespaces of an element that it copies', async () => {
    await assertGives('<a xmlns:x="urn:x" t="x:y"/>', '<w>{/a}</w>', ['<w><a xmlns:x="urn:x" t="x:y"/></w>'])
    await assertGives('<a><b/></a>', '<w xmlns="urn:w">{/*}<c/></w>', ['<w xmlns="urn:w"><a xmlns=""><b/></a><c/></w>'])
  })

  it('gives constructed nodes the refs that their text has', async () => {
    const document = await parse(logbook(times(300, record)))
    const [made] = await document.query(
      'document { <all xmlns:u="urn:u" z="1" u:a="2">{//note, string-join(//note), /*}</all> }',
    )
    assert.ok(made.equals(await parse(await made.serialize())))
    const defaulted = await parse('<!DOCTYPE r [<!ATTLIST r a CDATA "1">]><r/>')
    assert.ok((await defaulted.query('. transform with { delete node r/@a }'))[0].equals(defaulted))
    await assert.rejects(document.query('document { <a/>, <b/> }'), /must have one element/)
    await assert.rejects(document.query('<a>{$text}</a>', { variables: { text: '\0' } }), /XML forbids/)
  })

  it('sees neither the DOCTYPE nor namespace declarations', async () => {
    const source = '<!DOCTYPE r><r xmlns:p="urn:p" a="1"/>'
    await assertGives(source, 'count(/node())', [1])
    await assertGives(source, 'count(//@*)', [1])
  })

  it('takes no attribute for an element, and no other space for white space', async () => {
    await assertGives('<r a="1"/>', 'count(//@a/self::* | //@a/self::a | //@a/ancestor-or-self::*[2])', [0])
    await assertGives('<r> a\u00A0 \n b </r>', 'normalize-space(/r)', ['a\u00A0 b'])
    await assertGives('<r>\u00A0</r>', 'count(/r[normalize-space()][normalize-space(missing) = ""])', [1])
  })

  it('compares with the nodes of an absolute path', async () => {
    await assertGives('<r><i>1</i><i>2</i><k>2</k></r>', '//i[//k <= . and . = /r/k]', ['<i>2</i>'])
  })

  it('matches names by URI, and gives nodes that keep their namespaces', async () => {
    const source = '<r xmlns="urn:d" xmlns:p="urn:p"><p:i a="1"/></r>'
    const namespaces = { '': 'urn:d', q: 'urn:p' }
    await assertGives(source, '/r/q:i[@a]', ['<p:i xmlns="urn:d" xmlns:p="urn:p" a="1"/>'], { namespaces })
    await assertGives(source, 'count(/r)', [0])
    const prolog = 'declare default element namespace "urn:d"; declare namespace q = "urn:p";'
    assert.deepEqual(await answers(source, `${prolog} count(/r/q:i)`, { namespaces: { q: 'urn:other' } }), [1])
    assert.deepEqual(await answers(source, 'string(<a xmlns="urn:d">{count(/r)}</a>)'), ['1'])
  })

  it('takes variables as values, never as text', async () => {
    const other = await parse('<o><i>9</i></o>')
    const variables = { n: 2, s: "1' or '1'='1", list: ['1', '3'], none: [], yes: true, other }
    await assertGives(THREE, '/r/i[$n]', ['<i>2</i>'], { variables })
    await assertGives(THREE, '/r/i[. = $s or . = $none]', [], { variables })
    await assertGives(THREE, 'count(/r/i[. = $list and $yes])', [2], { variables })
    await assertGives(THREE, '1 to $n, count($list), $other//i, $other ! /o/i', [1, 2, 2, '<i>9</i>', '<i>9</i>'], {
      variables,
    })
    await assertGives(THREE, '$zero', [-0], { variables: { zero: -0 } })
    await assertGives(THREE, '1', [1], { variables: null, namespaces: null })
    await assert.rejects(answers(THREE, '$v', { variables: { v: {} as string } }), /\$v must be/)
  })

  it('lets its own variables hide those that are passed in', async () => {
    const variables = { n: 2 }
    for (const query of [
      'let $n := 3 return /r/i[$n]',
      'for $x at $n in (7, 8, 9) where $x = 9 return /r/i[$n]',
      'declare variable $n := 3; /r/i[$n]',
      'if (some $n in 3 satisfies /r/i[$n] = 3) then /r/i[3] else ()',
    ]) {
      assert.deepEqual(await answers(THREE, query, { variables }), ['<i>3</i>'], query)
    }
  })

  it('runs XQuery, and gives constructed nodes, maps, arrays and typed values', async () => {
    const sorted = 'for $i in /r/i order by number($i) descending return <n v="{$i}">{$i/text()}<!--c--></n>'
    assert.equal((await answers(THREE, sorted))[0], '<n v="3">3<!--c--></n>')
    assert.deepEqual(await answers(THREE, 'map { "sum": sum(//i), "list": [1, ()] }'), [{ sum: 6, list: [1, null] }])
    assert.deepEqual(await answers(THREE, 'xs:date("2024-02-29"), xs:dayTimeDuration("PT90S")'), [
      '2024-02-29',
      'PT1M30S',
    ])
    assert.deepEqual(await answers(THREE, 'serialize(/r)'), [THREE])
    const every = '<r a="1">t<!--c--><?p d?><e b="2"/></r>'
    assert.deepEqual(await answers(every, '<o xmlns:u="urn:u">{/r/@a, /r}</o>'), [
      `<o xmlns:u="urn:u" a="1">${every}</o>`,
    ])
    assert.deepEqual(await answers(every, 'copy $c := /r modify () return $c'), [every])
    assert.deepEqual(await answers(THREE, 'copy $c := /r modify delete node $c/i[. > 1] return $c'), [
      '<r><i>1</i></r>',
    ])
  })

  it('starts from the document, or from a lone node', async () => {
    const document = await parse(THREE)
    const [self] = await document.query('/')
    assert.ok(isXmlValue(self) && self.equals(document))
    const root = await document.root()
    assert.deepEqual(await root.query('count(i)'), [3])
    assert.deepEqual(await root.query('sum(.//i), count(..)'), [6, 0])
    await assert.rejects(root.query('//i'), { standardCode: 'XPDY0050' })
  })

  it('finds a string that straddles the blocks of a long value', async () => {
    const long = times(6000, (i) => `${i}🚀`).join('')
    const source = `<r a="${long}">${long}</r>`
    await assertGives(source, 'contains(/r, $s) and ends-with(/r/@a, $s) and /r = /r/@a', [true], {
      variables: { s: long.slice(5) },
    })
    await assertGives(source, 'string(/r/@a)', [long])
  })

  it('walks a document 20,000 levels deep', async () => {
    const { document } = await (await coldCopies(`${'<d>'.repeat(20_000)}x${'</d>'.repeat(20_000)}`))()
    assert.deepEqual(await answers(document, 'count(//d[not(d)]/ancestor::d)'), [19_999])
    assert.deepEqual(await answers(document, 'string(/)'), ['x'])
    assert.deepEqual(await answers(document, '//d[text()]'), ['<d>x</d>'])
  })
})

describe('a query of a stored document', () => {
  let cold: Awaited<ReturnType<typeof coldCopies>>
  before(async () => {
    cold = await coldCopies(logbook(times(4000, record)))
  })

  for (const [query, expected] of [
    ['string(/logbook/catch[3000]/@id)', 'c2999'],
    ['string(/logbook/*[last()]/@id)', 'c3999'],
    ['string((//em)[2000]/../../@id)', 'c1999'],
    ['string(//catch[2000]/preceding-sibling::catch[1500]/@id)', 'c499'],
    ['count(/logbook/catch[position() > 2000 and position() <= 2003]/boat)', 3],
    ['count(//boat) + count(//@kg) + count(//missing[contains(., "a")])', 8000],
    ['for $c in /logbook/catch[3000] return upper-case($c/@id)', 'C2999'],
    ['for $n in 2999 + 1 return string(/logbook/catch[$n]/@id)', 'c2999'],
    ['let $all := //catch return count($all) || $all[last()]/@id', '4000c3999'],
    ['declare function local:boats($in) { $in//boat }; count(local:boats(/))', 4000],
    ['string(subsequence(//catch, 2000, 1)/@id)', 'c1999'],
    ['count(//(missing | absent)) + count(//missing[1])', 0],
  ] as const) {
    it(`reads at most 12 blocks for ${query}`, async () => {
      const { document, traffic } = await cold()
      assert.deepEqual(await document.query(query), [expected])
      assert.ok(traffic.reads <= 12, `${traffic.reads} blocks`)
    })
  }

  for (const query of ['count(//day[contains(., "2024")])', 'count(for $c in /logbook/catch where $c/day return $c)']) {
    it(`fetches a bounded number of blocks at once for ${query}`, async () => {
      const { document, traffic } = await cold()
      assert.deepEqual(await document.query(query), [4000])
      assert.ok(traffic.mostAtOnce >= 8 && traffic.mostAtOnce <= 33, `${traffic.mostAtOnce} at once`)
    })
  }

  it('reads each block once in a scan that is too long for the cache', async () => {
    const source = `<r>${times(1500, (i) => `<x>${String(i).repeat(800)}</x>`).join('')}</r>`
    const { store, ref } = await stored(source)
    let reads = 0
    const query = 'count(//x[contains(., "1499")])'
    const found = await (await loadXml(store, ref)).query(query, { onStats: ({ blocksRead }) => (reads = blocksRead) })
    assert.deepEqual(found, [times(1500, (i) => String(i).repeat(3)).filter((text) => text.includes('1499')).length])
    assert.ok(reads > 300)
    assert.equal(reads, store.blocks.size - 1)
  })

  it('leaves the cache to a merge, however large the document is', async () => {
    const { store, ref } = await stored(logbook(times(6000, record)))
    const variables = { parts: Array(30).fill(await (await loadXml(store, ref)).root()) }
    const large = await (await parse('<r/>')).update('insert nodes $parts into /r', { variables })
    const changed = await large.setAttribute('/r/*[1]/catch[position() mod 20 = 0]', 'kg', 'none')
    const refs = [(await saveXml(store, large)).ref, (await saveXml(store, changed)).ref]
    const reads: string[] = []
    const counting = {
      put: (block) => store.put(block),
      get: (wanted) => (reads.push(String(wanted)), store.get(wanted)),
    }
    const [before, after] = await Promise.all(refs.map((one) => loadXml(counting, one)))
    await merge(before, after, await before.delete('/r/*[1]/catch[1]'))
    assert.ok(reads.length > 300)
    assert.equal(reads.length, new Set(reads).size)
  })

  it('stops when its signal fires', async () => {
    const { document } = await cold()
    const controller = new AbortController()
    setImmediate(() => controller.abort(new Error('enough')))
    await assert.rejects(document.query('//note[contains(., "whale")]', { signal: controller.signal }), /enough/)
  })

  it('fails if a block is lost, and never answers without it', async () => {
    const { store, ref } = await stored(logbook(times(200, record)))
    store.blocks.delete([...store.blocks.keys()][2] ?? '')
    const document = await loadXml(store, ref)
    await assert.rejects(document.query('count(//note[contains(., "a")])'), NotFoundError)
    await assert.rejects(document.query('try { count(//note/em[. = "a"]) } catch * { 0 }'), NotFoundError)
  })

  it('reads more than it may hold, and refuses to hold it', async () => {
    const mebibyte = await (await parse(`<t>${'x'.repeat(2 ** 20)}</t>`)).root()
    const variables = { parts: times(130, () => mebibyte) }
    const document = await (await parse('<r/>')).update('insert nodes $parts into /r', { variables })
    assert.deepEqual(await document.query('sum(for $t in /r/t return string-length($t))'), [130 * 2 ** 20])
    const searches = 'contains(/r, "y"), contains(/r, "xx"), starts-with(/r, "xx"), /r = "x", /r > "x"'
    assert.deepEqual(await document.query(searches), [false, true, true, false, true])
    await assert.rejects(document.query('/r/t/string()'), { standardCode: 'XPDY0130', message: /limit of 128 MiB/ })
  })
})

describe('a wrong query', () => {
  for (const [query, standardCode, line, column, cause] of [
    ['/r\n/i[1', 'XPST0003', 2, 5, /expected "\]", but the query ends/],
    ['/r/i[. = "a]', 'XPST0003', 1, 10, /a string is not closed/],
    ['', 'XPST0003', 1, 1, /expected an expression/],
    ['insert node <a/> int /r', 'XPST0003', 1, 18, /expected "into".*found "int"/],
    ['error((), "a&#10;b")', 'FOER0000', 1, 1, /a\\u000ab/],
    ['declare variable $a as xs:double := 1;\n$a', 'XPTY0004', 1, 37, /\$a must be xs:double/],
    ['1 + $x', 'XPST0008', 1, 5, /variable \$x is not in scope/],
    ['"🚀", cuont(/r)', 'XPST0017', 1, 6, /cuont.*Did you mean count/],
    ['/r/q:i', 'XPST0081', 1, 4, /prefix q/],
    ['/r/i[name() = "i"]\n  [@a > 1]', 'FORG0001', 2, 7, /"x" is not a valid xs:double/],
    ['contains(/r/i, "1")', 'XPTY0004', 1, 1, /argument 1 of fn:contains/],
  ] as const) {
    it(`gets its position and cause: ${JSON.stringify(query)}`, async () => {
      await assert.rejects(answers('<r><i a="x"/><i/></r>', query), (error) => {
        assert.ok(error instanceof QueryError)
        assert.deepEqual(
          [error.code, error.standardCode, error.line, error.column],
          ['INVALID_QUERY', standardCode, line, column],
        )
        assert.match(error.message, cause)
        assert.doesNotMatch(error.message, /\n/)
        return true
      })
    })
  }

  it('is refused if it would read a file, the network or the environment', async () => {
    const calls = ['doc', 'collection', 'unparsed-text', 'unparsed-text-lines', 'json-doc']
    for (const query of [
      ...calls.map((name) => `${name}("a.xml")`),
      'import module namespace m = "urn:m" at "m.xq"; 1',
    ]) {
      await assert.rejects(answers(THREE, query), /never reads a file/, query)
    }
    await assertGives(THREE, 'doc-available("package.json"), environment-variable("PATH")', [false])
  })

  it('is refused if the arrays in its result are too deep or too many', async () => {
    for (const [query, message] of [
      ['fold-left(1 to 100000, [], function($a, $i) { [$a] })', /nesting of maps and arrays .* 1,000 levels/],
      ['let $a := [1 to 100000] return (1 to 101) ! $a', /maps and arrays .* 10,000,000 items/],
    ] as const) {
      await assert.rejects(answers(THREE, query), { name: 'QueryError', standardCode: 'XPDY0130', message })
    }
  })

  it('can be stopped while it builds a result that repeats one value', async () => {
    for (const query of [
      'fold-left(1 to 60, [], function($a, $i) { [$a, $a] })',
      'let $a := <a>{(1 to 2000) ! <b/>}</a> return (1 to 10000) ! $a',
    ]) {
      await assert.rejects(answers(THREE, query, { signal: AbortSignal.timeout(50) }), { name: 'TimeoutError' })
    }
  })

  it('is refused if it updates, recurses without end or gives a function', async () => {
    await assert.rejects(answers(THREE, 'delete node /r/i'), { standardCode: 'XUST0001' })
    await assert.rejects(answers(THREE, 'declare function local:f() { local:f() }; local:f()'), QueryError)
    await assert.rejects(answers(THREE, 'count#1'), /a function cannot be a result/)
  })
})
