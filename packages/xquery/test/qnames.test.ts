import { cases } from './cases.ts'

describe('functions on names', () => {
  cases('a name is made of its parts, and taken apart', [
    [
      'QName("urn:a", "p:b") ! (., prefix-from-QName(.), local-name-from-QName(.), namespace-uri-from-QName(.))',
      'p:b | p | b | urn:a',
    ],
    ['QName((), "b") ! (count(prefix-from-QName(.)), namespace-uri-from-QName(.) eq "")', '0 | true'],
    ['local-name-from-QName(xs:QName("b")) instance of xs:NCName, local-name-from-QName(())', 'true'],
    ['QName("", "p:b")', 'FOCA0002'],
    ['QName("urn:a", "1b")', 'FOCA0002'],
    ['prefix-from-QName(<a>b</a>)', 'XPTY0117'],
  ])

  cases(
    'prefixes are those in scope on an element',
    [
      ['for $p in in-scope-prefixes(/*) order by $p return $p', ' | p | xml'],
      ['for $p in in-scope-prefixes(//b) order by $p return $p', 'p | q | xml'],
      [
        'namespace-uri-for-prefix((), /*), ("", "p", "z") ! namespace-uri-for-prefix(., <b xmlns:p="urn:c"/>)',
        'urn:d | urn:c',
      ],
      ['namespace-uri-for-prefix("xml", //b)', 'http://www.w3.org/XML/1998/namespace'],
      ['(resolve-QName("x", /*), resolve-QName("p:x", //b)) ! namespace-uri-from-QName(.)', 'urn:d | urn:p'],
      ['resolve-QName("x", //b) eq QName("", "x"), resolve-QName((), //b)', 'true'],
      ['resolve-QName("q:x", /*)', 'FONS0004'],
      ['resolve-QName("p:", /*)', 'FOCA0002'],
      ['in-scope-prefixes(/)', 'XPTY0004'],
    ],
    '<a xmlns="urn:d" xmlns:p="urn:p"><b xmlns="" xmlns:q="urn:q"/></a>',
  )
})
