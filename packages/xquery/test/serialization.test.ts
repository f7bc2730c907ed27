import { cases } from './cases.ts'

const r = String.raw
const OUTPUT = 'declare namespace o = "http://www.w3.org/2010/xslt-xquery-serialization";'
const XHTML = 'http://www.w3.org/1999/xhtml'
const META = '<meta http-equiv="Content-Type" content="text/html; charset=UTF-8"'

/** Each row has the items, more entries of the parameter map, and the answer. */
function method(name, title, rows) {
  // The brackets keep an XML declaration from being taken for that of a node.
  const query = (items, more) => `"«" || serialize((${items}), map {"method": "${name}"${more && ', '}${more}})`
  const answer = (text) => (/^[A-Z]{4}\d{4}$/.test(text) ? text : `«${text}`)
  cases(
    `the ${name} method ${title}`,
    rows.map(([items, more, text]) => [query(items, more), answer(text)]),
  )
}

describe('serialize', () => {
  method('xml', 'makes one document of any items', [
    ['1, [2, ["<"]], <a/>, "", 3, text {4}, document {<b/>}', '', '1 2 &lt;<a/> 34<b/>'],
    ['1, <a/>, <!--c-->, <?p?>', '"item-separator": "&amp;"', '1&amp;<a/>&amp;<!--c-->&amp;<?p?>'],
    ['', '', ''],
    ...['attribute a {}', 'namespace p {"urn:p"}', 'map {}', '[true#0]'].map((item) => [item, '', 'SENR0001']),
  ])

  method('xml', 'declares the namespaces that change', [
    ['<a xmlns="urn:a" xmlns:p="urn:p"><b p:c=""/></a>/*', '', '<b xmlns="urn:a" xmlns:p="urn:p" p:c=""/>'],
    [
      '<a xmlns="urn:a"><b xmlns="" xml:lang="en"/><c/></a>',
      '',
      '<a xmlns="urn:a"><b xmlns="" xml:lang="en"/><c/></a>',
    ],
  ])

  cases('prefixes are undeclared only in XML 1.1', [
    [
      `declare copy-namespaces preserve, no-inherit; let $b := <b/> return (true(), false()) !
        serialize(<a xmlns:p="urn:p">{$b}</a>, map {"version": "1.1", "undeclare-prefixes": .})`,
      '<a xmlns:p="urn:p"><b xmlns:p=""/></a> | <a xmlns:p="urn:p"><b/></a>',
    ],
  ])

  method('xml', 'escapes, maps and normalizes characters', [
    ['<a b="&quot;&#9;&lt;">&#13;]]&gt;"</a>', '', '<a b="&quot;&#x9;&lt;">&#xD;]]&gt;"</a>'],
    ['<a>é🐟</a>', '"encoding": "iso-8859-1"', '<a>é&#x1F41F;</a>'],
    ['<é/>', '"encoding": "US-ASCII"', 'SERE0008'],
    ['<a b="🐟">x🐟&lt;<!--🐟--></a>', '"use-character-maps": map {"🐟": "<f>"}', '<a b="<f>">x<f>&lt;<!--🐟--></a>'],
    ['text {"e"}, text {"&#x301;"}', '"normalization-form": "NFC"', 'é'],
    [
      '<a>]]&gt;é<b>&lt;</b></a>',
      '"cdata-section-elements": xs:QName("a"), "encoding": "US-ASCII"',
      '<a><![CDATA[]]]]><![CDATA[>]]>&#xE9;<b>&lt;</b></a>',
    ],
  ])

  method('xml', 'indents only where there are no words', [
    ['<a><b>x<c><d/></c></b>{" "}<!--n--></a>', '"indent": true()', '<a>\n  <b>x<c><d/></c></b>\n  <!--n-->\n</a>'],
    [
      '<a xml:space="preserve"><b/></a>, <c>{" "}</c>',
      '"indent": true()',
      '<a xml:space="preserve"><b/></a>\n<c> </c>',
    ],
    ['<a><b><c/></b></a>', '"indent": true(), "suppress-indentation": xs:QName("b")', '<a>\n  <b><c/></b>\n</a>'],
  ])

  method('xml', 'writes a declaration and a DOCTYPE', [
    [
      '<a/>',
      '"omit-xml-declaration": false(), "standalone": false()',
      '<?xml version="1.0" encoding="UTF-8" standalone="no"?><a/>',
    ],
    ['<!--c-->, <a/>', '"doctype-system": "s", "doctype-public": "p"', '<!--c--><!DOCTYPE a PUBLIC "p" "s"><a/>'],
    ['<a/>', '"doctype-public": "p", "standalone": ()', '<a/>'],
    ['<a/>, <a/>', '"doctype-system": "s"', 'SEPM0004'],
    ['1', '"omit-xml-declaration": false(), "standalone": true()', 'SEPM0004'],
  ])

  method('xml', 'refuses bad parameters', [
    ['', '"standalone": true()', 'SEPM0009'],
    ['', '"version": "1.1", "doctype-system": "s"', 'SEPM0009'],
    ['', '"undeclare-prefixes": true()', 'SEPM0010'],
    ['', '"version": "2.0"', 'SESU0013'],
    ['', '"encoding": "EBCDIC"', 'SESU0007'],
    ['', '"normalization-form": "fully-normalized"', 'SESU0011'],
    ['', '"json-node-output-method": "json"', 'SEPM0016'],
    ['', '"use-character-maps": map {"ab": ""}', 'SEPM0016'],
    ['', '"indent": "yes"', 'XPTY0004'],
    ['', '"json-node-output-method": 1', 'XPTY0004'],
  ])

  method('html', 'follows the syntax of HTML', [
    [
      '<html><head><META HTTP-EQUIV="content-type"/></head><p/><BR/></html>',
      '',
      `<!DOCTYPE html><html><head>${META}></head><p></p><BR></html>`,
    ],
    [
      '<html><head/><wbr/></html>',
      '"html-version": 4.01, "include-content-type": false()',
      '<html><head></head><wbr></wbr></html>',
    ],
    ['<script>a &lt; b</script>, <?p q?>', '', '<script>a < b</script><?p q>'],
    ['<input checked="Checked" id="id" alt="&lt;&amp;{{&amp;"/>', '', '<input checked id="id" alt="<&{&amp;">'],
    ['<a href="é x" title="é"/>', '', '<a href="%C3%A9 x" title="é"></a>'],
    ['<a href="é"/>', '"escape-uri-attributes": false()', '<a href="é"></a>'],
    [`<h:br xmlns:h="${XHTML}"/>, <x xmlns="urn:x"/>`, '', `<br xmlns="${XHTML}"><x xmlns="urn:x"/>`],
    ['<p/>', '"doctype-public": "p"', '<!DOCTYPE html PUBLIC "p"><p></p>'],
    ['<ul><li><b/><i/></li></ul>', '"indent": true()', '<ul>\n  <li><b></b><i></i></li>\n</ul>'],
    ['<?p >?>', '', 'SERE0015'],
    ['<p>&#x80;</p>', '"version": "4.0"', 'SERE0014'],
    ['', '"html-version": 6', 'SESU0013'],
  ])

  method('xhtml', 'writes XML that a reader of HTML accepts', [
    [
      `<html xmlns="${XHTML}"><head/><p/><br/><script>&lt;</script></html>`,
      '',
      `<!DOCTYPE html><html xmlns="${XHTML}"><head>${META} /></head><p></p><br /><script>&lt;</script></html>`,
    ],
    [`<h:hr xmlns:h="${XHTML}"/>, <hr/>`, '"html-version": 4', `<h:hr xmlns:h="${XHTML}" /><hr></hr>`],
  ])

  method('text', 'writes only the text', [
    ['<a b="c">&lt;<!--d--></a>, <!--e-->, 1, 2', '', '<1 2'],
    ['"é"', '"encoding": "US-ASCII"', 'SERE0008'],
  ])

  method('json', 'writes one value', [
    ['[1, 2.50, 1e9, xs:byte(3), (), true(), xs:date("2001-02-03")]', '', '[1,2.5,1.0E9,3,null,true,"2001-02-03"]'],
    ['map {1: [], "b": [2]}', '"indent": true()', '{\n  "1": [],\n  "b": [\n    2\n  ]\n}'],
    ['"/&#9;é$"', '"encoding": "US-ASCII", "use-character-maps": map {"$": "/"}', r`"\/\t\u00E9/"`],
    ['[<a b="c">d</a>]', '', r`["<a b=\"c\">d<\/a>"]`],
    ['<a>d</a>', '"json-node-output-method": "text"', '"d"'],
    ['map {1: 1, "1": 2}', '"allow-duplicate-names": true()', '{"1":1,"1":2}'],
    ['map {1: 1, "1": 2}', '', 'SERE0022'],
    ['xs:float("-INF")', '', 'SERE0020'],
    ['[true#0]', '', 'SERE0021'],
    ['1 to 1000000000000', '', 'SERE0023'],
  ])

  method('adaptive', 'writes anything', [
    [`'a"b', 1.0, 15e2, -0e0, false()`, '', '"a""b"\n1\n1.5e3\n-0.0e0\nfalse()'],
    ['[xs:float(1), xs:dayTimeDuration("PT1S"), QName("u", "p:l")]', '', '[xs:float("1"),xs:duration("PT1S"),Q{u}l]'],
    ['map {"k": (<a/>, [()])}', '', 'map{"k":(<a/>,[()])}'],
    ['attribute a {"<"}, namespace p {"u"}', '"item-separator": " "', 'a="&lt;" xmlns:p="u"'],
    ['[count#1, function() {1}]', '', '[fn:count#1,(anonymous-function)#0]'],
  ])

  const given = (content) =>
    `${OUTPUT} serialize(<p:a xmlns:p="urn:p">x</p:a>, <o:serialization-parameters>${content}</o:serialization-parameters>)`
  const MAP = '<o:character-map character="x" map-string="y"/>'
  cases('the parameters may be an element', [
    [given('<o:cdata-section-elements xmlns:q="urn:p" value=" b q:a"/>'), '<p:a xmlns:p="urn:p"><![CDATA[x]]></p:a>'],
    [given(`<o:method value=" text "/><local:other/><o:use-character-maps>${MAP}</o:use-character-maps>`), 'y'],
    [given(`<o:use-character-maps>${MAP}${MAP}</o:use-character-maps>`), 'SEPM0018'],
    [given('<o:indent value="1"/><o:indent value="1"/>'), 'SEPM0019'],
    ...[
      '<o:indent value="2"/>',
      '<o:indent/>',
      '<o:indent value="1" b=""/>',
      '<o:size value="1"/>',
      '<indent/>',
      'x',
    ].map((content) => [given(content), 'SEPM0017']),
    ['serialize(1, <a/>)', 'XPTY0004'],
  ])

  cases(
    'output declarations are checked',
    [
      ['suppress-indentation "Q{u}a xs:b c"', '1'],
      ['suppress-indentation "none:b"', 'SEPM0016'],
      ['standalone "perhaps"', 'SEPM0016'],
      ['encoding "EBCDIC"', 'SESU0007'],
      ['constructor "1"', 'XQST0109'],
      ['use-character-maps ""', 'XQST0109'],
    ].map(([option, expected]) => [`${OUTPUT} declare option o:${option}; 1`, expected]),
  )
})
