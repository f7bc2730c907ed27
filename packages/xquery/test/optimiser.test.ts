import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { randomInt, seededRandom } from '@shoal/core'
import { Wait } from '../src/index.ts'
import { answer, cases } from './cases.ts'

const random = seededRandom('optimiser')
const pick = (...choices) => choices[randomInt(random, choices.length)]
const rows = (name, count) =>
  Array.from({ length: count }, (_, n) => {
    const keys = Array.from({ length: pick(0, 1, 1, 1, 2) }, () => `<k>${pick('1', '2', '2.0', '03', '3', '4')}</k>`)
    return `<${name} n="${n}" g="${pick('x', 'y', 'z')}">${keys.join('')}</${name}>`
  }).join('')
const SOURCE = `<r>${rows('a', 12)}${rows('b', 25)}</r>`

/** The optimiser cannot see through a call of a function that is a value. */
const HIDDEN = 'declare variable $same := function($items) { $items };'

/** Each `«…»` is evaluated as it stands, and again out of the optimiser's sight. */
async function assertSameUnoptimised(query) {
  const outcome = (text) => answer(HIDDEN + text, SOURCE).catch((error) => error.code.local)
  const plain = await outcome(query.replaceAll('«', '$same((').replaceAll('»', '))'))
  assert.equal(await outcome(query.replaceAll('«', '(').replaceAll('»', ')')), plain, query)
  return plain
}

describe('the optimiser', () => {
  it('joins as nested loops do, whatever the types of the keys', async () => {
    const keys = (row) => [
      `${row}/k`,
      `${row}/k[1]`,
      `${row}/k ! number()`,
      `${row}/k[1] ! xs:float(.)`,
      `${row}/k ! string()`,
      `${row}/k[1] ! xs:decimal(.)`,
      `${row}/@g`,
    ]
    const answers = new Set()
    for (const left of keys('$a')) {
      for (const right of keys('$b')) {
        for (const operator of ['=', 'eq']) {
          const inner = pick(
            `for $b in //b where «${left} ${operator} ${right}» return $b`,
            `for $b in //b let $k := ${right} where «$b/@n > 2 and $k ${operator} ${left}» and exists($k) return $b`,
            `//b[«${right.replace('$b', '.')} ${operator} ${left}»]`,
          )
          answers.add(await assertSameUnoptimised(`for $a in //a return string-join((${inner})/@n, " ")`))
        }
      }
    }
    assert.ok(answers.size > 8)
  })

  it('keeps running totals that equal those of whole groups', async () => {
    const sources = ['$b in //b', '$b in (//b, //b)', '$a in //a, $b in //b', '$r in /r, $b in $r/b', '$b in //*']
    const totals = [
      'count(«$b»)',
      'sum(«$b»/k)',
      'max(«$b»/@n)',
      'avg(«$b»/k[1])',
      'min(«$b» ! number(@n))',
      'count(«$b»/..)',
      'count(«$b»//k)',
      'count(«$b»/(k | */k))',
      'count(«$b»/(k | @n))',
      'count(«$b»[1, 2])',
      'count(«$b»[@n > $g ! 3])',
      'count(«$b»[k = 2])',
      '«$b»[1]/@n + 0',
      'count(distinct-values(«$b»/k))',
      'sum(«$b»/position())',
      'sum(«$b»/@g)',
    ]
    for (const source of sources) {
      for (const total of totals)
        await assertSameUnoptimised(`for ${source} group by $g := $b/@g order by $g return ${total}`)
    }
  })

  cases(
    'raises no error that the query guards against',
    [
      ['for $b in //b group by $g := $b/@g return if (count($b) = 0) then sum($b/@g) else ()', ''],
      ['for $n in 1 to 3 return count(("1", "x", "2")[. castable as xs:integer and xs:integer(.) = $n])', '1 | 1 | 0'],
      ['for $n in 1 to 3 return if ($n > 5) then 1 div 0 else $n', '1 | 2 | 3'],
    ],
    SOURCE,
  )

  it('steps sideways from many nodes as it does from each', async () => {
    for (const axis of ['following', 'preceding', 'following-sibling', 'preceding-sibling']) {
      for (const starts of ['//k', '//*[@g = "x"]', '//(b | b/k)', '//a/(@n | k)', '(//a, <c><d/><d/></c>/d)']) {
        const each = await answer(`(${starts} ! ${axis}::*)/. ! (name() || @n)`, SOURCE)
        assert.equal(await answer(`${starts}/${axis}::* ! (name() || @n)`, SOURCE), each, `${starts}/${axis}::*`)
      }
    }
  })

  cases('drops repeated nodes before it takes their values', [
    ['<r>t<a/><a/></r> ! (if (data(a/..)) then 1 else 2)', '1'],
    ['<r x="1"/> ! boolean(data(@x | @x))', 'true'],
  ])

  cases(
    'passes over no block that has what a step needs',
    [['count(//a/attribute::node()), count(/r/a/attribute::node()[1])', '3000 | 3000']],
    `<r>${Array.from({ length: 3000 }, (_, n) => `<a n="${n}"/>`).join('')}</r>`,
  )

  cases(
    'puts the nodes of a deep document in order',
    [['count(//a | //*), count(//* except //a), count((//a, //a)/*)', '30001 | 1 | 30000']],
    `${'<a>'.repeat(30_000)}<b/>${'</a>'.repeat(30_000)}`,
  )

  cases('does not double its work at each level of a query', [
    [`(1, 2)${'[last()]'.repeat(40)}`, '2'],
    [`let $a := (1, 1) return ${'$a['.repeat(40)}1${']'.repeat(40)}`, '1'],
    [`for $a in <a/> return count($a${'//(a | b)'.repeat(40)})`, '0'],
  ])

  cases('forgets the calls that a spared error has ended', [
    [
      `declare function local:f($n) { if ($n = 0) then error() else local:f($n - 1) };
      count(for $n in 60000 to 60001 return ()[local:f($n)])`,
      '0',
    ],
  ])

  it('leaves no rejection unhandled when a wait is abandoned', async () => {
    const unhandled = []
    const note = (error) => unhandled.push(error)
    process.on('unhandledRejection', note)
    const abandon = () => new Wait(Promise.reject(new Error('a missing block')))
    abandon()
    await setImmediate()
    process.off('unhandledRejection', note)
    assert.deepEqual(unhandled, [])
  })

  cases('holds no group that it only counts', [
    [
      `let $long := fold-left(1 to 20, "x", function($s, $_) { $s || $s }), $least := string-length($long) return
      for $n in 1 to 200 let $s := $long || $n group by $k := $n mod 2 order by $k count $i return count($s[$least > 0])`,
      '100 | 100',
    ],
  ])

  cases('caches only what stays the same', [
    ['count((for $n in 1 to 3 return <a/>)/.)', '3'],
    ['declare function local:new() { <a/> }; count((for $n in 1 to 3 return local:new())/.)', '3'],
    ['for $a in (1, 2), $b in 1 to 3 return sum(1 to $a * 2)', '3 | 3 | 3 | 10 | 10 | 10'],
    ['(document { <a><b/></a> }, document { <a><b/><b/></a> })//b ! count(/a/b)', '1 | 2 | 2'],
    [
      'declare function local:f($n) { for $i in 1 to 3 return if ($n = 0) then 1 else sum(local:f($n - 1)) }; local:f(2)',
      '9 | 9 | 9',
    ],
  ])

  cases('does large work lazily, by hashing or by sorting', [
    [
      'count(1 to 1000000000000), (1 to 1000000000000)[999999999999], 5 = (1 to 1000000000000)',
      '1000000000000 | 999999999999 | true',
    ],
    [
      'head(for $n in 1 to 1000000000000 where $n > 2 return $n), some $n in 1 to 1000000000000 satisfies $n = 3',
      '3 | true',
    ],
    [
      'let $all := (1 to 30000) ! (. * 2) return count(for $a in 1 to 30000, $b in $all where $a = $b return 1)',
      '15000',
    ],
    [
      `declare function local:find($all, $n) { $all[. = $n] };
      let $all := (1 to 30000) ! (. * 2) return count($all) + count((1 to 30000) ! local:find($all, .))`,
      '45000',
    ],
    [
      'let $r := <r>{(1 to 20000) ! <a n="{.}"/>}</r> return count(for $n in 1 to 20000 return $r/a[@n = $n][1])',
      '20000',
    ],
    ['<r>{(1 to 20000) ! <a/>}</r> ! (count(a/following-sibling::a), count(a/preceding::a))', '19999 | 19999'],
    ['let $all := (1 to 30000) ! (. * 2) return (count((1 to 30000)[. = $all]), count($all))', '15000 | 30000'],
    [
      'deep-equal(for $n in 1 to 20000 order by $n mod 2, -$n return $n, (reverse(1 to 10000) ! (. * 2), reverse(1 to 10000) ! (. * 2 - 1)))',
      'true',
    ],
  ])
})
