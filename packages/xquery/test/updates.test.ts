import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

const SOURCE = '<r xmlns:p="urn:p" a="1"><i>1</i>t<j/><!--c--><?p d?></r>'
const DELETE = 'declare %updating function local:delete($n) { delete node $n };'

/** Each row's update changes `$c`, a copy of `source`. */
function modifying(source, rows) {
  return rows.map(([update, expected]) => [`copy $c := ${source} modify (${update}) return $c`, expected])
}

describe('updates of a copy', () => {
  cases(
    'inserts',
    modifying('<r>a<i/>b</r>', [
      ['insert nodes (1, 2, <n/>, [3, 4]) into $c', '<r>a<i/>b1 2<n/>3 4</r>'],
      ['insert node "x" as first into $c, insert node "y" before $c/i', '<r>xay<i/>b</r>'],
      ['insert node <l/> as last into $c/i, insert node <n/> into $c/i', '<r>a<i><n/><l/></i>b</r>'],
      ['insert nodes (attribute k { 1 }, <n/>) after $c/i', '<r k="1">a<i/><n/>b</r>'],
      ['insert node document { "x", <n/> } into $c/i', '<r>a<i>x<n/></i>b</r>'],
      ['insert node $c into $c/i, rename node $c as "s"', '<s>a<i><r>a<i/>b</r></i>b</s>'],
      ['insert nodes () into $c', '<r>a<i/>b</r>'],
      ['insert nodes (<n/>, attribute k { 1 }) into $c', 'XUTY0004'],
      ['insert node namespace p { "urn:p" } into $c', 'XUTY0004'],
      ['insert node 1 into $c/text()[1]', 'XUTY0005'],
      ['insert node 1 into ($c, $c)', 'XUTY0005'],
      ['insert node 1 after attribute k { 1 }', 'XUTY0006'],
      ['insert node 1 into $c/none', 'XUDY0027'],
      ['insert node 1 before $c', 'XUDY0029'],
      ['insert node map {} into $c', 'XQTY0105'],
      ['insert nodes (attribute k { 1 }, attribute k { 2 }) into $c', 'XUDY0021'],
    ]),
  )

  cases(
    'deletes and replaces',
    modifying('<r a="1">a<i/>b<!--c--><?p d?></r>', [
      ['delete nodes ($c, $c/@a, $c/node()[not(self::text())], $c/i)', '<r>ab</r>'],
      ['replace node $c/i with ("x", <n/>), delete node $c/i', '<r a="1">ax<n/>b<!--c--><?p d?></r>'],
      ['replace node $c/@a with (), replace value of node $c with (1, <n>2</n>)', '<r>1 2</r>'],
      ['replace node $c/@a with attribute b { 2 }, replace value of node $c with ()', '<r b="2"/>'],
      ['$c/(@a, node()) ! (replace value of node . with " v")', '<r a=" v"> v<i> v</i> v<!-- v--><?p v?></r>'],
      ['delete node 1', 'XUTY0007'],
      ['replace node $c/text() with 1', 'XUTY0008'],
      ['replace value of node document {} with 1', 'XUTY0008'],
      ['replace node $c with 1', 'XUDY0009'],
      ['replace node $c/i with $c/@a', 'XUTY0010'],
      ['replace node $c/@a with "x"', 'XUTY0011'],
      ['replace value of node $c/comment() with "a--b"', 'XQDY0072'],
      ['replace value of node $c/processing-instruction() with "?>"', 'XQDY0026'],
      ['replace node $c/i with 1, replace node $c//i with 2', 'XUDY0016'],
      ['replace value of node $c/i with 1, replace value of node $c/*[1] with 1', 'XUDY0017'],
      ['delete node $c/i, insert nodes ($c/@a, $c/@a) into $c/i', 'XUDY0021'],
    ]),
  )

  cases(
    'renames',
    modifying('<r a="1" b="2"><?p d?>t</r>', [
      ['rename node $c/@a as "b", rename node $c/@b as "a"', '<r a="2" b="1"><?p d?>t</r>'],
      ['rename node $c/node()[1] as <n> q </n>', '<r a="1" b="2"><?q d?>t</r>'],
      ['rename node $c/text() as "n"', 'XUTY0012'],
      ['rename node $c as ("m", "n")', 'XPTY0004'],
      ['rename node $c as "no:n"', 'XQDY0074'],
      ['rename node $c/@a as "xmlns"', 'XQDY0044'],
      ['rename node $c/node()[1] as "XML"', 'XQDY0064'],
      ['rename node $c/node()[1] as "a b"', 'XQDY0041'],
      ['rename node $c/node()[1] as xs:QName("xs:n")', 'XUDY0025'],
      ['rename node $c as "m", rename node $c/@a/.. as "m"', 'XUDY0015'],
      ['rename node $c/@a as "b"', 'XUDY0021'],
    ]),
  )

  cases('keeps namespaces apart', [
    ...modifying('<r xmlns:ns0="urn:0" a="1"><i/></r>', [
      ['rename node $c as QName("urn:d", "r")', '<r xmlns="urn:d" xmlns:ns0="urn:0" a="1"><i xmlns=""/></r>'],
      ['rename node $c/@a as QName("urn:1", "a")', '<r xmlns:ns0="urn:0" xmlns:ns1="urn:1" ns1:a="1"><i/></r>'],
      ['rename node $c/i as QName("urn:1", "ns0:i")', 'XUDY0023'],
      ['rename node $c as QName("urn:1", "q:r"), rename node $c/@a as QName("urn:2", "q:a")', 'XUDY0024'],
    ]),
    ...modifying('<r xmlns="urn:d" xmlns:p="urn:p" a="1"><p:i xmlns=""/></r>', [
      ['insert node 1 into $c/*', '<r xmlns="urn:d" xmlns:p="urn:p" a="1"><p:i xmlns="">1</p:i></r>'],
      ['rename node $c as "r"', 'XUDY0023'],
      ['insert node attribute { QName("urn:1", "p:k") } {} before $c/*', 'XUDY0023'],
      ['replace node $c/@a with attribute { QName("urn:1", "p:k") } {}', 'XUDY0023'],
    ]),
    ...[
      ['inherit', 'urn:q'],
      ['no-inherit', ''],
    ].map(([mode, expected]) => [
      `declare copy-namespaces preserve, ${mode};
       copy $c := <r><i/></r> modify rename node $c as QName("urn:q", "q:r") return namespace-uri-for-prefix("q", $c/i)`,
      expected,
    ]),
  ])

  cases(
    'copies any node, and leaves the original as it was',
    [
      [
        'copy $c := /r/i modify rename node $c as "k" return ($c, count($c/..), name(/r/*[1]))',
        '<k xmlns:p="urn:p">1</k> | 0 | i',
      ],
      ['copy $c := /r modify () return ($c is /r, $c/i/.. is $c)', 'false | true'],
      ['copy $c := /r/@a modify (rename node $c as "b", replace value of node $c with 2) return name($c) || $c', 'b2'],
      ['copy $c := /r/text() modify replace value of node $c with "" return count($c[. = ""])', '1'],
      ['copy $c := /r modify (delete nodes $c/*, insert node "u" after $c/j) return count($c/text())', '1'],
      ['copy $c := . modify replace node $c/r with <n/> return $c', '<n/>'],
      [
        'copy $a := <a/>, $b := $a modify (insert node $b into $a, rename node $b as "b") return ($a, $b)',
        '<a><a/></a> | <b/>',
      ],
      ['copy $c := <a xml:base="http://e/x/"><b xml:base="y"/></a>/b modify () return base-uri($c)', 'http://e/x/y'],
      [
        'for $n in (1, 2) return copy $c := <a/> modify insert node $n into $c return (1, 2) ! string($c)',
        '1 | 1 | 2 | 2',
      ],
      [
        'copy $a := <a/> modify insert node (copy $b := $a modify rename node $b as "b" return $b) into $a return $a',
        '<a><b/></a>',
      ],
      ['(<a/>, <b/>) transform with { insert node name() into . }', '<a>a</a> | <b>b</b>'],
      ['<a/> transform with {}', '<a/>'],
      ['copy $c := /r/* modify () return 1', 'XUTY0013'],
      ['1 transform with {}', 'XUTY0013'],
      ['copy $c := /r modify delete node /r/i return 1', 'XUDY0014'],
      ['copy $a := /r modify delete node (copy $b := $a modify delete node $a/i return $b) return 1', 'XUDY0014'],
      ['. transform with { insert node /r/@a into . }', 'XUTY0022'],
      ['. transform with { insert node /r/@a before r }', 'XUDY0030'],
      ['put(., "out.xml"), delete node /r/i', 'FOUP0002'],
    ],
    SOURCE,
  )

  cases(
    'drops a DOCTYPE only if an element comes before it',
    [
      ['. transform with { rename node r as "s" }', '<!DOCTYPE r>\n<s/>'],
      ['. transform with { delete node r, insert node <s/> as first into . }', '<s/>'],
    ],
    '<!DOCTYPE r><r/>',
  )

  cases(
    'forgets the updates of a try that fails',
    modifying('<r><i/></r>', [
      ['rename node $c as "s", try { delete node $c/i, error() } catch * { insert node 1 into $c }', '<s><i/>1</s>'],
      ['try { delete node $c transform with { error() } } catch * { () }, delete node $c/i', '<r/>'],
      ['try { rename node $c as "a", rename node $c as "b" } catch * { () }', 'XUDY0015'],
    ]),
  )

  it('places an error at the update that has it', async () => {
    for (const second of ['rename node $c as "c"', 'delete node 1', 'rename node $c as 1', 'delete node <b/>']) {
      const query = `copy $c := <a/> modify (rename node $c as "b",\n  ${second}) return $c`
      await assert.rejects(answer(query), { place: { line: 2, column: 3 } })
    }
  })
})

describe('where updates may stand', () => {
  cases(
    'allows them in branches and in return clauses',
    modifying('<r><i/></r>', [
      ...[
        'if ($c/i) then delete node $c/i else error()',
        'switch (1) case 1 return delete node $c/i default return ((), ())',
        'typeswitch ($c) case text() return () default $d return delete node $d/i',
        'for $i in $c/i let $n := name($i) group by $n order by $n count $k return delete node $i',
        'copy $d := $c modify () return delete node $c/i',
      ].map((update) => [update, '<r/>']),
      ...[
        'delete node $c/i, 1',
        'if (1) then 1 else delete node $c',
        'if (delete node $c) then () else ()',
        'let $x := delete node $c return ()',
        'for $x in 1 where (delete node $c) return ()',
        'try { delete node $c } catch * { 1 }',
        'delete node (delete node $c)',
        'error((delete node $c))',
        '$c/(delete node .)',
        '<a>{ delete node $c }</a>',
        'some $x in 1 satisfies delete node $c',
        'copy $d := delete node $c modify () return ()',
        'function() { delete node $c }',
      ].map((update) => [update, 'XUST0001']),
      ['$c', 'XUST0002'],
      ['%updating function() { 1 }', 'XUST0002'],
    ]),
  )

  cases('checks the prolog', [
    ['declare variable $x := delete node <a/>; 1', 'XUST0001'],
    ['declare function local:f() { delete node <a/> }; 1', 'XUST0001'],
    ['declare updating function local:f() { 1 }; 1', 'XUST0002'],
    ['declare updating function local:f() as item() { () }; 1', 'XUST0028'],
    [`${DELETE} count(local:delete(<a/>))`, 'XUST0001'],
  ])

  cases(
    'calls updating functions only as updates',
    [
      ['local:delete(i)', '<r/>'],
      ['invoke updating local:delete#1(i)', '<r/>'],
      ['invoke updating (local:delete(?))(i)', '<r/>'],
      [
        'let $f := %updating function($n, $m) { rename node $n as $m } return invoke updating ($f(?, "k"))(i)',
        '<r><k/></r>',
      ],
      ['invoke updating reverse#1(())', '<r><i/></r>'],
      ['invoke updating reverse#1(1)', 'XUST0001'],
      ['delete node local:delete#1(i)', 'XUDY0038'],
      ['delete node local:delete(?)(i)', 'XUDY0038'],
      ['delete node for-each(i, local:delete#1)', 'XUDY0038'],
      ['invoke updating apply#2(local:delete#1, [i])', 'XUDY0038'],
    ].map(([update, expected]) => [`${DELETE} <r><i/></r> transform with { ${update} }`, expected]),
  )
})
