import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

const LOG = `<log><day n="1"><catch kg="4">cod</catch><catch kg="9">ling</catch></day><!--calm--><day n="2"><catch kg="1">cod</catch></day></log>`

describe('the language', () => {
  cases('reads literals, comments and names', [
    ['1, 1.50, .5e1, "a""b", \'it&apos;s &#x1F41F;\'', '1 | 1.5 | 5 | a"b | it\'s 🐟'],
    ['(: one (: two :) :) 3 (::)', '3'],
    ['\uFEFF1 +\r\n1', '2'],
    ['let $for := 6, $div := 2 return $for div $div', '3'],
    ['let $Q{urn:a}x := 1 return $Q{ urn:a }x', '1'],
    ['``[`{ 1 to 3 }` nets, `{}`"as is" &amp;]``', '1 2 3 nets, "as is" &amp;'],
    ['(# Q{urn:a}hint more #) { 1 }, ordered { 2 }, unordered { 3 }', '1 | 2 | 3'],
    ['10div 3', 'XPST0003'],
    ['1 = 2 = 3', 'XPST0003'],
    ['[4]?1div 2', 'XPST0003'],
    ['abs#1instance of item()', 'XPST0003'],
    ['<a/>/Q{http://www.w3.org/2000/xmlns/}*', 'XQST0070'],
    ['let $a := 1 return ((let $a := 2, $a := $a + 1 return $a), $a)', '3 | 1'],
    ['"a & b"', 'XPST0003'],
    ['"&#0;"', 'XQST0090'],
    ['$missing +', 'XPST0003'],
    ['validate { <a/> }', 'XQST0075'],
  ])

  cases('binds operators by their precedence', [
    ['1 + 2 * 3 - -1', '8'],
    ['1 to 2 + 1', '1 | 2 | 3'],
    ['1 || 2 = "12" and 0 or ()', 'false'],
    ['-2 => abs() => string() || "!"', '2!'],
    ['(1, 2) ! (. * position() * last())', '2 | 8'],
    ['"7" cast as xs:integer treat as xs:decimal instance of xs:integer', 'true'],
    ['1 treat as xs:string', 'XPDY0050'],
  ])

  cases(
    'follows every axis',
    [
      ['//catch[1]/string(), (//catch)[last()]/@kg/string()', 'cod | cod | 1'],
      ['//catch[. = "ling"] ! (ancestor::*[1], ancestor-or-self::*[last()], ..) ! name()', 'day | log | day'],
      ['//comment()/(preceding::catch[1], following::*) ! string()', 'ling | cod | cod'],
      ['//day[1]/@n/following::catch[1]/string(@kg)', '4'],
      ['//day[2]/preceding-sibling::node()[1], count(//day[1]/following-sibling::node())', '<!--calm--> | 2'],
      [
        'count(//@*), count(//attribute()), count(//day/attribute::node()), count(//day/child::attribute())',
        '5 | 5 | 2 | 0',
      ],
      ['(//*)/node() ! (name()[.], string())[1]', 'day | catch | cod | catch | ling | calm | day | catch | cod'],
      ['count(//catch | //day), count(//* intersect //day/*), count(//* except //catch)', '5 | 3 | 3'],
      ['//day[1] << //day[2], (//catch)[1] is //day[1]/*[1]', 'true | true'],
      ['//day/(., 1)', 'XPTY0018'],
      ['(1, 2)/a', 'XPTY0019'],
      ['1 ! a', 'XPTY0020'],
      ['<a/>/(/)', 'XPDY0050'],
    ],
    LOG,
  )

  cases('filters by position and by truth', [
    ['(5 to 9)[2], (5 to 9)[last() - 1], (5 to 9)[2.5], (5 to 9)[0]', '6 | 8'],
    ['(5 to 9)[position() = 2 to 3], (5 to 9)[position() > 3.5][1], (5 to 9)[. - 4]', '6 | 7 | 8 | 5 | 6 | 7 | 8 | 9'],
    ['()[1 div 0]', ''],
    ['(1, 2)[(1, 2)]', 'FORG0006'],
  ])

  cases(
    'runs every clause of a FLWOR',
    [
      ['for $c at $i in //catch let $kg := +$c/@kg where $kg > 1 return $i * $kg', '4 | 18'],
      ['for $x allowing empty at $i in () return ($i, count($x))', '0 | 0'],
      ['for $c in //catch order by $c descending, +$c/@kg count $n return $n || ":" || $c/@kg', '1:9 | 2:1 | 3:4'],
      ['for $x in (2, 0, 1) order by (xs:double("NaN"), 1e0)[$x] empty greatest return $x', '2 | 1 | 0'],
      [
        'for $c in //catch group by $fish := $c/text() return $fish || "=" || string-join($c/@kg, "+")',
        'cod=4+1 | ling=9',
      ],
      ['for $n in 1 to 6 group by $a := $n mod 2, $b := $n[. > 4] idiv 5 return sum($n)', '4 | 6 | 5 | 6'],
      ['for tumbling window $w in 1 to 7 start $s when $s mod 3 = 1 return sum($w)', '6 | 15 | 7'],
      [
        'for tumbling window $w in 1 to 7 start at $s when true() only end at $e when $e - $s = 2 return sum($w)',
        '6 | 15',
      ],
      [
        'for sliding window $w in 1 to 4 start previous $p when true() end next $n when $n - $p = 3 return sum($w)',
        '10 | 5 | 7 | 4',
      ],
      ['some $c in //catch satisfies $c/@kg > 8, every $a in 1 to 2, $b in $a satisfies $b = 1', 'true | false'],
      ['for $x as xs:string in 1 return 0', 'XPTY0004'],
      ['for $x in (1, "a") order by $x return $x', 'XPTY0004'],
      ['for $x in 1 group by $y return 1', 'XQST0094'],
    ],
    LOG,
  )

  cases('chooses by value, by type and by error', [
    ['("b", "z") ! (switch (.) case "a" case "b" return 1 default return 2)', '1 | 2'],
    [
      '(1, "s", <a/>) ! (typeswitch (.) case $n as xs:integer | xs:string return $n default $d return name($d))',
      '1 | s | a',
    ],
    ['try { 1, 1 div 0 } catch err:XPTY0004 { 1 } catch err:* { $err:code, $err:column-number }', 'err:FOAR0001 | 12'],
    ['try { error(QName("urn:e", "mine"), "why", 7) } catch *:mine { $err:description, $err:value }', 'why | 7'],
    ['let $x := 1 div 0 return try { $x } catch * { 0 }', 'FOAR0001'],
    ['declare variable $x := 1 div 0; try { $x } catch * { 0 }', 'FOAR0001'],
  ])

  cases('constructs nodes', [
    ['<a b="x {1, 2}{{}}"> {1, 2}{3} <c/> t <![CDATA[<]]></a>', '<a b="x 1 2{}">1 23<c/> t &lt;</a>'],
    ['declare boundary-space preserve; <a> {1} </a>', '<a> 1 </a>'],
    [
      'element { "e" } { attribute a { 1 }, text { "t" }, [1, [2]], comment { "c" }, processing-instruction p { " d" } }',
      '<e a="1">t1 2<!--c--><?p d?></e>',
    ],
    [
      '<a x="{ count(<p:b/>) }" xmlns:p="urn:p">{ namespace q { "urn:q" } }</a>',
      '<a xmlns:p="urn:p" xmlns:q="urn:q" x="1"/>',
    ],
    [
      '<p:a xmlns:p="urn:1">{ attribute { QName("urn:2", "p:b") } { 1 } }</p:a>',
      '<p:a xmlns:ns1="urn:2" xmlns:p="urn:1" ns1:b="1"/>',
    ],
    ['declare copy-namespaces no-preserve, inherit; let $b := <b xmlns:u="urn:u"/> return <a>{$b}</a>', '<a><b/></a>'],
    ['let $b := <b/> return (<a>{$b}</a>/b is $b, count((1, 2) ! <c/> | ()))', 'false | 2'],
    ['declare namespace p = "urn:p"; <a p:n="1"><b/>{<c/>}</a>/* ! count(in-scope-prefixes(.))', '1 | 2'],
    ['<a>t{ attribute b {} }</a>', 'XQTY0024'],
    ['<a b="1">{ attribute b {} }</a>', 'XQDY0025'],
    [
      '<a b="{ <c d="{ p:int(1), q:abs(-2) }" xmlns:q="http://www.w3.org/2005/xpath-functions"/>/@d }" xmlns:p="http://www.w3.org/2001/XMLSchema"/>/string(@b)',
      '1 2',
    ],
    ['declare variable $Q{urn:p}v := 1; <a b="{ <c d="{ $p:v }" xmlns:p="urn:p"/>/@d }"/>', '<a b="1"/>'],
    ['<a></b>', 'XQST0118'],
    ['element { "1" } {}', 'XQDY0074'],
    ['comment { "--" }', 'XQDY0072'],
  ])

  cases('reads the prolog', [
    ['xquery version "3.1"; declare default element namespace "urn:d"; <a/>', '<a xmlns="urn:d"/>'],
    [
      'declare variable $a := $b + local:f(); declare variable $b external := 1; declare function local:f() { 2 }; $a',
      '3',
    ],
    ['declare context item as xs:integer := 4; . * last()', '4'],
    ['declare variable $a := local:f(); declare function local:f() { $a }; $a', 'XQDY0054'],
    ['declare variable $a external; $a', 'XPDY0002'],
    ['declare function local:f() { . }; local:f()', 'XPDY0002'],
    ['declare function local:f() { 1 }; declare function local:f() { 2 }; 1', 'XQST0034'],
    ['declare function f() { 1 }; 1', 'XQST0045'],
    ['import module namespace m = "urn:m" at "m.xq"; 1', 'XQST0016'],
    ['import module namespace m = ""; 1', 'XQST0088'],
    ['import schema namespace s = ""; 1', 'XQST0057'],
    ['import schema default element namespace ""; 1', 'XQST0009'],
    ['import module namespace xmlns = "urn:m"; 1', 'XQST0070'],
    ['declare ordering ordered; declare ordering ordered; 1', 'XQST0065'],
    ['declare default collation "urn:none"; 1', 'XQST0038'],
    [
      'declare default collation "codepoint"; declare base-uri "http://www.w3.org/2005/xpath-functions/collation/"; 1',
      '1',
    ],
    ['declare decimal-format p:f digit = "x"; declare namespace p = "urn:p"; format-number(1, "xx", "p:f")', '1'],
  ])

  cases('takes functions, maps and arrays as values', [
    [
      'declare function local:half($n as xs:double) as xs:double { $n div 2 }; local:half(<n>3</n>), local:half#1(1)',
      '1.5 | 0.5',
    ],
    ['let $adders := for $n in 1 to 2 return function($x) { $x + $n } return $adders ! .(10)', '11 | 12'],
    ['concat(?, "-", ?)("a", "b"), <n/>/name#0()', 'a-b | n'],
    ['map { "a": [1, (2, 3)], 4: 5 } ! (?a?2, ?(4), count(?*)), array { 1 to 3 }(2)', '2 | 3 | 5 | 2 | 2'],
    [
      'abs#1 instance of function(xs:integer) as item()*, map { 1: "a" } instance of map(xs:integer, xs:string)',
      'true | true',
    ],
    ['function($n as xs:integer) { $n }("1")', 'XPTY0004'],
    ['map { 1: 0, 1.0: 0 }', 'XQDY0137'],
    ['[1](2)', 'FOAY0001'],
  ])

  cases(
    'orders the types of nodes',
    [
      ['attribute(a, xs:integer)', 'attribute(*, xs:decimal)', 'true'],
      ['attribute(a, xs:decimal)', 'attribute(a, xs:integer)', 'false'],
      ['attribute(a, xs:IDREFS)', 'attribute(a, xs:anySimpleType)', 'true'],
      ['element(a, xs:untyped)', 'element(a, xs:anySimpleType)', 'false'],
      ['element(a, xs:int)', 'element(a, xs:long?)', 'true'],
      ['element(a, xs:int?)', 'element(a, xs:int)', 'false'],
      ['element(a)', 'element(a, xs:anyType?)', 'true'],
      ['element(a)', 'element(a, xs:anyType)', 'false'],
    ].map(([a, b, isSubtype]) => [`function() as ${a} { error() } instance of function() as ${b}`, isSubtype]),
  )

  it('names the cause and the place of an error, on one line', async () => {
    for (const [query, expected] of [
      ['a[b\u00A0= 1]', /^1:4 .* found "\\u00a0". Use a plain space$/],
      ['1,\r\n “a”', /^2:2 .* Use straight quotes$/],
      ['<a b=“c”/>', /^1:6 .* Use straight quotes$/],
      ['2 – 1', /^1:3 .* Use a plain "-"$/],
      ['xs:int("1\u202F000")', /^1:1 "1\\u202f000" is not/],
      ['1 < 2 < 3', /^1:7 "<" cannot follow .* without parentheses$/],
      ['1 + for $a in 1 return $a', /^1:5 .* "for" needs parentheses here$/],
      ['declare variable $a := 1; declare namespace p = "u"; 1', /^1:27 the prefix p must be declared before/],
      ['declare varable $a := 1; 1', /^1:9 expected a kind of declaration, but found "varable"$/],
      ['<p><br></p>', /^1:10 <br> is closed by <\/p>$/],
      ['namespace::*', /^1:1 XQuery has no namespace axis/],
      [`1 + ${'9'.repeat(10_001)}`, /^1:5 a number passes the limit/],
      [`$${'a'.repeat(5000)}`, /^1:1 the variable \$a{900,1000}…$/],
      [
        'copy $c := <a xmlns:p="u"/> modify rename node $c as QName("v&#10;w", "p:a") return $c',
        /^1:36 .* v\\u000aw, .*$/,
      ],
      ['<a/> treat as element(Q{u}a)', /must be element\(Q\{u\}a\), but is an element node named a$/],
      ['concat#2 treat as function(item()) as item()', /but is a function of arity 2$/],
    ]) {
      assert.match(
        await answer(query).catch(({ place, message }) => `${place.line}:${place.column} ${message}`),
        expected,
      )
    }
  })
})
