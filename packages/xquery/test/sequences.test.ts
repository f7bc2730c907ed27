import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

const CASELESS = '"http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive"'

describe('functions on sequences', () => {
  cases('insert-before and remove take any position', [
    ['insert-before((7, 8), 2, ("x", "y"))', '7 | x | y | 8'],
    ['insert-before((7, 8), -4, "x")', 'x | 7 | 8'],
    ['insert-before((7, 8), 3, "x")', '7 | 8 | x'],
    ['insert-before((), 100000000000000000000, "x")', 'x'],
    ['remove((7, 8, 9), 2)', '7 | 9'],
    ['remove((7, 8), 0), remove((7, 8), 3)', '7 | 8 | 7 | 8'],
  ])

  cases('subsequence rounds its bounds', [
    ['subsequence(11 to 15, 1.5, 2.5)', '12 | 13 | 14'],
    ['subsequence(11 to 15, -1, 4)', '11 | 12'],
    ['subsequence(11 to 12, xs:double("-INF"))', '11 | 12'],
    ['subsequence(11 to 12, xs:double("-INF"), xs:double("INF"))', ''],
    ['subsequence(11 to 12, xs:double("NaN")), subsequence(11 to 12, 1, -1)', ''],
  ])

  cases('they read no more of a sequence than is needed', [
    ['subsequence(1 to 1000000000000000, 999999999999, 1)', '999999999999'],
    [
      'count(subsequence(1 to 1000000000000, 3)), count(subsequence(1 to 1000000000000, 3, 5e11))',
      '999999999998 | 500000000000',
    ],
    ['count(subsequence(1 to 2, 5)), count(subsequence(1 to 4, 2, 9)), (tail(1 to 3), 7, 8)[4]', '0 | 3 | 8'],
    ['head(insert-before(1 to 1000000000000000, 1, 0))', '0'],
    ['head(remove(one-or-more(unordered(1 to 1000000000000000)), 1))', '2'],
    ['distinct-values((1 to 1000000000000000) ! (. idiv 3))[2]', '1'],
    ['index-of(1 to 1000000000000000, 5)[1]', '5'],
  ])

  cases('a wrong number of items is an error', [
    ['one-or-more(())', 'FORG0004'],
    ['zero-or-one((1, 2))', 'FORG0003'],
    ['exactly-one(())', 'FORG0005'],
  ])

  cases('distinct-values and index-of compare across types', [
    ['distinct-values((2, 2.0, 2e0, "2", <a>2</a>, xs:float("NaN"), xs:double("NaN")))', '2 | 2 | NaN'],
    [`distinct-values(("Cod", "COD", "eel"), ${CASELESS})`, 'Cod | eel'],
    ['distinct-values(1, "urn:none")', 'FOCH0002'],
    ['for $n in 1 to 8 let $r := $n mod 4 group by $k := $n mod 2 return distinct-values($r)', '1 | 3 | 2 | 0'],
    ['index-of((4, "4", 4e0, [5, 4]), 4)', '1 | 3 | 5'],
    ['index-of(xs:double("NaN"), xs:double("NaN"))', ''],
    [`index-of(("eel", "Cod"), "cod", ${CASELESS})`, '2'],
  ])
})

describe('deep-equal', () => {
  const pairs = (rows) => rows.map(([args, expected]) => [`deep-equal(${args})`, String(expected)])

  cases(
    'compares values, maps and arrays',
    pairs([
      ['(1, xs:double("NaN")), (1.0, xs:float("NaN"))', true],
      ['1, "1"', false],
      ['1, (1, 1)', false],
      ['"a", <a>a</a>', false],
      ['map { 1: [2], 3: () }, map { 3: (), 1.0: [2] }', true],
      ['map { 1: () }, map { 2: () }', false],
      ['[(1, 2)], [1, 2]', false],
      ['[], map {}', false],
      [`map { "k": "a" }, map { "k": "A" }, ${CASELESS}`, true],
      [`map { "k": "a" }, map { "K": "a" }, ${CASELESS}`, false],
      ['[abs#1], [abs#1]', 'FOTY0015'],
    ]),
  )

  cases(
    'compares nodes without their prefixes, comments and instructions',
    pairs([
      ['<p:a xmlns:p="u" x="1" y="2"><!--c--><b/></p:a>, <q:a xmlns:q="u" y="2" x="1"><b/><?i?></q:a>', true],
      ['<a x="1"/>, <a y="1"/>', false],
      ['<a x="1"/>, <a x="1" y="1"/>', false],
      ['<a><b/><c/></a>, <a><b><c/></b></a>', false],
      ['<a>x<!--c-->y</a>, <a>xy</a>', false],
      ['<!--a-->, <!--b-->', false],
      ['<!--a-->, text { "a" }', false],
      ['document { <a/> }, <a/>', false],
      [`<a x="b">c</a>, <a x="B">C</a>, ${CASELESS}`, true],
      [`namespace p { "u" }, namespace p { "U" }, ${CASELESS}`, false],
    ]),
  )

  it('compares stored lists with constructed ones', async () => {
    const source = `<r>${Array.from({ length: 5000 }, (_, i) => `<i n="${i}">fish</i><!--c-->`).join('')}</r>`
    const made = (last) => `deep-equal(/r, <r>{ (0 to 4998, ${last}) ! <i n="{.}">fish</i> }</r>)`
    assert.equal(await answer(`${made(4999)}, ${made(0)}`, source), 'true | false')
  })

  cases('takes any depth, and passes over what is shared', [
    [
      'let $f := function() { fold-left(1 to 20000, (), function($in, $n) { <a>{$in}</a> }) } return deep-equal($f(), $f())',
      'true',
    ],
    ['let $a := fold-left(1 to 20000, 1, function($in, $n) { [$in] }) return deep-equal($a, $a)', 'true'],
    [
      'let $a := fold-left(1 to 22, <a/>, function($in, $n) { <a>{$in, $in}</a> }) return deep-equal(<b>{$a}</b>, <b>{$a}</b>)',
      'true',
    ],
  ])
})
