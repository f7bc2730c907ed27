import { cases } from './cases.ts'

const r = String.raw
const NS = 'xmlns="http://www.w3.org/2005/xpath-functions"'
const deep = (depth) => `string-join(((1 to ${depth}) ! "[", (1 to ${depth}) ! "]"))`
const fromXml = (xml, options = 'map {}') => `xml-to-json(${xml.replace(/^<\w+/, `$& ${NS}`)}, ${options})`

describe('JSON functions', () => {
  cases('parse-json reads every kind of value', [
    [`parse-json(' {"k": [1.5e1, true, null, "x", {}]} ')?k ! (array:size(.), ?1, ?2, ?3, ?4)`, '5 | 15 | true | x'],
    [`parse-json('3') instance of xs:double, parse-json('-0'), parse-json('1e999')`, 'true | -0 | INF'],
    [`parse-json(()), parse-json('null'), parse-json('&#xFEFF;7')`, '7'],
    [r`parse-json('"\u00e9\/\ud83d\udc1f🐟\""')`, 'é/🐟🐟"'],
    [`parse-json('{"__proto__": 1}')?__proto__`, '1'],
  ])

  cases(
    'parse-json refuses what is not JSON',
    [
      '',
      '[1 2]',
      '[1,]',
      '{"a"}',
      '{a:1}',
      '[}',
      '01',
      '2.',
      'nul',
      '"a',
      r`"\q"`,
      r`"\u12"`,
      '"&#9;"',
      '1 1',
      '[',
    ].map((text) => [`parse-json('${text}')`, 'FOJS0001']),
  )

  cases('parse-json follows its options', [
    [`parse-json('{"k":1,"k":2}')?k, parse-json('{"k":1,"k":2}', map {"duplicates": "use-last"})?k`, '1 | 2'],
    [r`parse-json('{"k":1,"\u006b":2}', map {"duplicates": "reject"})`, 'FOJS0003'],
    [r`parse-json('"\u0041\u000a\\\"\u0001\udc00&#x80;"', map {"escape": true()})`, r`A\n\\"\u0001\uDC00\u0080`],
    [r`parse-json('"a\u0001\ud800b"')`, 'a\uFFFD\uFFFDb'],
    [r`parse-json('"a\f\n"', map {"fallback": function($s) { "[" || $s || "]" }})`, 'a[\\f]\n'],
    [`parse-json('1', map {"escape": true(), "fallback": string#1})`, 'FOJS0005'],
    [`parse-json('1', map {"duplicates": "retain"})`, 'FOJS0005'],
    [`parse-json('1', map {"liberal": "yes"})`, 'XPTY0004'],
    [`parse-json('1', map {"escape": ()})`, 'XPTY0004'],
    [`parse-json('1', map {"escape": <a>true</a>, "other": 3})`, '1'],
  ])

  cases('json-to-xml makes the standard elements', [
    [
      `json-to-xml('{"a":[1.50,null,""],"a":false}')`,
      `<map ${NS}><array key="a"><number>1.50</number><null/><string/></array><boolean key="a">false</boolean></map>`,
    ],
    [`json-to-xml('{"a":1,"a":2}', map {"duplicates": "use-first"}) ! string()`, '1'],
    [r`json-to-xml('{"\t":"\\","b":"\/"}', map {"escape": true()})//@* ! name()`, 'key | escaped-key | escaped | key'],
    [`json-to-xml('{"a":1,"a":2}', map {"duplicates": "reject"})`, 'FOJS0003'],
    [`json-to-xml('1', map {"duplicates": "use-last"})`, 'FOJS0005'],
    [`json-to-xml('1', map {"validate": true()})`, 'FOJS0004'],
    [`declare base-uri "urn:here"; base-uri(json-to-xml('1'))`, 'urn:here'],
  ])

  cases('xml-to-json writes values, escapes and indentation', [
    [fromXml('<array><number> 01e1 </number><boolean>0</boolean><!--c--><null/><map/></array>'), '[10,false,null,{}]'],
    [fromXml(r`<string>a/"\&#10;&#x85;</string>`), r`"a\/\"\\\n\u0085"`],
    [fromXml(r`<map><string key="\u0041" escaped-key="1" escaped="1">\n"</string></map>`), r`{"\u0041":"\n\""}`],
    [fromXml('<map><array key="a"><null/></array></map>', 'map {"indent": true()}'), '{\n  "a": [\n    null\n  ]\n}'],
    [`xml-to-json(json-to-xml('{"a":[2]}')/*/*), xml-to-json(())`, '[2]'],
  ])

  cases('xml-to-json refuses other XML', [
    ...[
      '<list/>',
      '<map><null/></map>',
      r`<map><null key="A"/><null key="\u0041" escaped-key="true"/></map>`,
      '<array><null key="a"/></array>',
      '<array>x</array>',
      '<number>INF</number>',
      '<boolean>yes</boolean>',
      '<null>0</null>',
      '<string><null/></string>',
      '<string size="1"/>',
    ].map((xml) => [fromXml(xml), 'FOJS0006']),
    ...['<null/>', 'text {1}', 'document {}', 'document {<fn:null/>, <fn:null/>}'].map((node) => [
      `xml-to-json(${node})`,
      'FOJS0006',
    ]),
    [fromXml(r`<string escaped="true">a\</string>`), 'FOJS0007'],
  ])

  cases('depth does not depend on the call stack', [
    [`let $t := ${deep(20_000)} return xml-to-json(json-to-xml($t)) = $t`, 'true'],
    [
      `let $t := ${deep(20_000)} return ("json", "adaptive") ! (serialize(parse-json($t), map {"method": .}) = $t)`,
      'true | true',
    ],
  ])
})
