/** Sound queries, broken at random. Each must give an answer or a clear error. */
import assert from 'node:assert/strict'
import { randomInt, seededRandom } from '@shoal/core'
import { parse, QueryError } from '@shoal/xml'

const SOURCE = `<log xmlns:p="urn:p"><day n="1" xml:id="d"><catch kg="4.5">cod</catch><p:note>Calm 🐟</p:note></day><!--c--><day n="2"><?p d?></day></log>`
const TIMEOUT_MS = 10_000

const SOUND = [
  '//day[@n = 1]/catch[last()]/following::node()[position() < 3] | /log/*[2]/..',
  'for $d at $i in //day let $c := $d/catch where exists($c) order by $i descending empty least return <r n="{$i}">{$c/text()}</r>',
  'for $c in //* group by $k := name($c) count $n return map { "k": $k, "n": [$n, sum($c/@n)] }',
  'for sliding window $w in (1, 2, 3, 4, 5) start $s at $p when $s > 1 only end next $x when $x = 5 return avg($w)',
  'declare namespace q = "urn:p"; declare variable $v as xs:integer := 2; //q:note ! string-length(.) idiv $v',
  'declare function local:f($n as xs:integer) as item()* { if ($n le 0) then () else ($n, local:f($n - 1)) }; local:f(3)',
  'try { xs:date("2024-02-29") + xs:yearMonthDuration("P1Y") } catch err:FORG0001 | * { $err:code }',
  'typeswitch (//comment()) case $e as element(a, xs:untyped) return 1 case text()+ return 2 default return (switch (1.5e0) case 1 return "a" default return "b")',
  'element e { attribute a { 1 }, namespace z { "urn:z" }, comment { "c" }, processing-instruction p { "d" }, document { text { "t" } } }',
  '<a xmlns="urn:a" b=\'&lt;{{\'><![CDATA[x]]><!--c--><?p d?>&#65;{ ``[a`{ 1 }`]`` }</a>',
  'fold-left(sort((3, 1, 2), (), function($x) { -$x }), "", concat(?, ?)) => upper-case() => substring(2, 1)',
  'replace("Hello, wörld", "([\\p{L}-[aeiou]]{2,3})|\\s", "<$1>", "i"), tokenize("a b", "\\W+"), analyze-string("a1", "(\\d)")',
  'format-number(1234.5, "#,##0.00;(#)"), format-integer(12, "Ww;o"), format-dateTime(xs:dateTime("2024-05-06T07:08:09.5Z"), "[D01] [MNn,*-3] [Y] [h]:[m].[f1] [Z]")',
  'parse-json(\'{"a": [1, null, "\\u00e9"]}\', map { "duplicates": "reject" })?a?*, xml-to-json(json-to-xml("[true]"))',
  'serialize(/, map { "method": "xml", "indent": true() }), parse-xml("<a b=\'1\'/>")/a/@b cast as xs:byte?',
  'array:subarray(array { 1 to 4 }, 2, 2)(1), map:put(map:merge((map { 1: 2 }, map:entry("a", 3))), 1.0, ())?a',
  'some $x in (1, 2.5) satisfies round($x, 1) instance of xs:decimal and not($x castable as xs:QName)',
  'copy $c := /log modify (delete node $c/day[2], rename node $c/day[1] as "d", insert node <n/> as first into $c) return $c',
  'copy $c := (//catch)[1] modify replace value of node $c/@kg with 1 mod 3 return deep-equal($c, id("d")/*[1])',
  'compare("a", "B", "http://www.w3.org/2013/collation/UCA?lang=es;strength=primary"), resolve-uri("../a", "file:///x/y")',
]
const ODDITIES = `\0 \uD800 \r \\ # % (: :) ${'9'.repeat(25)} 1e400 -0 () __proto__ constructor`.split(' ')
const PIECES = [...new Set(SOUND.flatMap(tokensOf)), ...ODDITIES]

/** Gives how many of the queries were refused, and the longest time that one took. */
export async function tryMutations(count, seed) {
  const document = await parse(SOURCE)
  for (const query of SOUND) await document.query(query)
  const random = seededRandom(`mutations ${seed}`)
  let [refused, slowestMs] = [0, 0]
  for (let n = 0; n < count; n++) {
    const query = mutated(SOUND[n % SOUND.length], random)
    const startedAtMs = performance.now()
    await document.query(query, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch((error) => {
      refused++
      assert.ok(error instanceof QueryError && error.standardCode, `${JSON.stringify(query)} gives ${error.stack}`)
      assert.doesNotMatch(error.message, /\n|undefined|\[object/, JSON.stringify(query))
    })
    slowestMs = Math.max(slowestMs, performance.now() - startedAtMs)
  }
  return { refused, slowestMs }
}

function mutated(query, random) {
  const parts = randomInt(random, 4) === 0 ? Array.from(query) : tokensOf(query)
  const any = (list) => list[randomInt(random, list.length)]
  for (let left = 1 + randomInt(random, 2); left > 0; left--) {
    const [removed, added] = any([
      [1, []],
      [1, [any(PIECES)]],
      [1, [any(parts)]],
      [0, [any(PIECES)]],
      [randomInt(random, 9), []],
    ])
    parts.splice(randomInt(random, parts.length), removed, ...added)
  }
  return parts.join('')
}

function tokensOf(query) {
  return query.match(/\$?[\w:-]+|\s+|[^]/gu)
}
