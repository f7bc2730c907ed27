import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'
import { tryMutations } from './mutations.ts'

const DEEP = 100_000
const nest = (opening, inner, closing) => opening.repeat(DEEP) + inner + closing.repeat(DEEP)
const doubled = (text, times) => `fold-left(1 to ${times}, "${text}", function($s, $_) { $s || $s })`

describe('a query that runs away', () => {
  cases('is refused if it is nested too deeply', [
    [nest('(', '1', ')'), 'XPDY0130'],
    [nest('<a>', '', '</a>'), 'XPDY0130'],
    [nest('a[', '1', ']'), 'XPDY0130'],
    [nest('if (1) then 1 else ', '1', ''), 'XPDY0130'],
    [nest('let $a := 1 ', 'return 1', ''), 'XPDY0130'],
    [nest('', '1', '+ 1'), 'XPDY0130'],
    [nest('', 'a', '/a'), 'XPDY0130'],
    [`1 instance of ${nest('array(', '*', ')')}`, 'XPDY0130'],
    [nest('(:', '', ':)') + nest('-', '1', ''), '1'],
  ])

  cases('is refused if it declares too much', [
    [`${Array.from({ length: 2100 }, (_, i) => `declare namespace p${i} = "u";`).join('')} 1`, 'XPDY0130'],
  ])

  cases('may recurse deeply, but not without end', [
    ['declare function local:f($n) { if ($n = 0) then 0 else 1 + local:f($n - 1) }; local:f(50000)', '50000'],
    ['declare function local:f() { local:f() }; local:f()', 'XPDY0130'],
    ['let $f := function($g) { try { $g($g) } catch * { $g($g) } } return $f($f)', 'XPDY0130'],
  ])

  cases('is refused if a value would be too large', [
    ['1 to 1e15', 'XPTY0004'],
    ['1 to 1000000000000000', 'XPDY0130'],
    ['fold-left(1 to 99, "x", function($s, $_) { $s || $s })', 'XPDY0130'],
    ['fold-left(1 to 99, <a/>, function($a, $_) { <a>{$a, $a}</a> })', 'XPDY0130'],
    ['fold-left(1 to 99, 2, function($n, $_) { $n * $n })', 'FOAR0002'],
  ])

  for (const query of [
    'sum(1 to 1000000000000000)',
    'declare function local:f($n) { if ($n = 0) then 1 else local:f($n - 1) + local:f($n - 2 + 1) }; local:f(99)',
    'try { count(for $a in 1 to 1000000, $b in 1 to 1000000 where $a * $b = 0 return 1) } catch * { 0 }',
  ]) {
    it(`is stopped by its signal: ${query.slice(0, 30)}`, async () => {
      const controller = new AbortController()
      setImmediate(() => controller.abort(new Error('enough')))
      await assert.rejects(answer(query, undefined, controller.signal), /enough/)
    })
  }
})

describe('a long string', () => {
  cases('has its white space normalised', [
    [`normalize-space(${doubled(' a🐟&#9; ', 17)}) || " " eq ${doubled('a🐟 ', 17)}`, 'true'],
    [`${doubled(' ', 17)} ! (normalize-space(. || "a" || . || "b" || .), normalize-space(.))`, 'a b | '],
    [`xs:normalizedString(${doubled('a&#9;&#10;', 16)}) eq ${doubled('a  ', 16)}`, 'true'],
  ])

  cases('can be a name', [
    ...['NCName', 'Name', 'NMTOKEN'].map((type) => [`${doubled('я', 24)} castable as xs:${type}`, 'true']),
    [`${doubled('a-', 23)} ! (., . || "a") ! (. castable as xs:language)`, 'false | true'],
  ])

  cases('is refused as a list or a URI', [
    [`count(xs:NMTOKENS(${doubled('a ', 20)}))`, 'XPDY0130'],
    [`resolve-uri(${doubled('a/', 20)}, "http://h/")`, 'XPDY0130'],
    [`resolve-uri("a", "http://h/" || ${doubled('a/', 20)})`, 'XPDY0130'],
  ])
})

describe('a query that is broken at random', () => {
  it('gives an answer or a clear error', async () => {
    assert.ok((await tryMutations(3000, 0)).refused > 2000)
  })
})
