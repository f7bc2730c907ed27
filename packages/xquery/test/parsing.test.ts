import { cases } from './cases.ts'

const MANY = `string-join((1 to 5000) ! ('<i n="' || . || '">some text</i>'))`

describe('XML parsing functions', () => {
  cases('parse-xml makes a new document', [
    [
      `parse-xml('<!--c--><p:a xmlns:p="urn:p">é</p:a>') ! (count(node()), namespace-uri(*), string())`,
      '2 | urn:p | é',
    ],
    [`parse-xml('<!DOCTYPE a [<!ENTITY e "v">]><a>&amp;e;</a>') ! (count(node()), string())`, '1 | v'],
    [`("UTF-16", "ISO-8859-1") ! string(parse-xml('<?xml version="1.0" encoding="' || . || '"?><a>€</a>'))`, '€ | €'],
    [`count(((1, 2) ! parse-xml('<a/>')) | ())`, '2'],
    [`declare base-uri "urn:here"; base-uri(parse-xml('<a/>'))`, 'urn:here'],
    ...['', 'a', '<a/><b/>', '<a>&amp;e;</a>'].map((text) => [`parse-xml('${text}')`, 'FODC0006']),
  ])

  cases('parse-xml-fragment takes any content', [
    [`parse-xml-fragment(' a<b/>c')/node() ! string-length()`, '2 | 0 | 1'],
    [`parse-xml-fragment('<?xml encoding="UTF-16"?><?xml-s?>x')/node() ! name()`, 'xml-s | '],
    [`count(parse-xml-fragment('')/node()), count(parse-xml-fragment('<a/>')/a/ancestor::node())`, '0 | 1'],
    ...['<?xml version="1.0"?>', '<!DOCTYPE a><a/>', '</fragment><fragment>', '</fragment><!--', '<a>'].map((text) => [
      `parse-xml-fragment('${text}')`,
      'FODC0006',
    ]),
  ])

  cases('a text of many blocks is read and written whole', [
    [`let $t := ${MANY} return serialize(parse-xml-fragment($t)) = $t`, 'true'],
    [`let $t := '<r>' || ${MANY} || '</r>' return serialize(parse-xml($t)) = $t`, 'true'],
  ])
})
