import { cases } from './cases.ts'

const SOURCE = `<?go now?><r xmlns:p="urn:p" xml:lang="en-GB" xml:base="http://example.org/a/b">
<p:s p:k="1" k="2" xml:base="c/"><t xml:id="one" xml:lang="fr">x<!--c-->y</t></p:s><t xml:id=" two "/><t xml:id="one"/></r>`

describe('functions on nodes', () => {
  cases(
    'they give the parts of a name',
    [
      ['//*:s ! (name(), local-name(), namespace-uri(), node-name())', 'p:s | s | urn:p | p:s'],
      ['name(/processing-instruction()), name(namespace q { "u" })', 'go | q'],
      ['name(()), local-name(/), namespace-uri(()), count(node-name(/))', ' |  |  | 0'],
      ['namespace-uri(()) instance of xs:anyURI', 'true'],
      ['1 ! name()', 'XPTY0004'],
      ['name(//t)', 'XPTY0004'],
    ],
    SOURCE,
  )

  cases('they need a context item if they get no argument', [
    ['root()', 'XPDY0002'],
    ['lang("en")', 'XPDY0002'],
    ['id("a")', 'XPDY0002'],
  ])

  cases(
    'they tell what is around a node',
    [
      ['nilled(/r), nilled(/), document-uri(/r)', 'false'],
      ['root((//@k)[1]) is /, name(root(<a><b/></a>/b))', 'true | a'],
      ['(/, //t, ()) ! has-children(), has-children(())', 'true | true | false | false | false'],
      [
        '//t ! lang("EN"), lang("en-gb", /r/@xml:base), lang("e", /r), lang((), /)',
        'false | true | true | true | false | false',
      ],
      ['innermost((//t, /r, //*:s, //t)) ! name()', 't | t | t'],
      ['innermost((//*:s, //@k)) ! name()', 'k'],
      ['outermost((//t, //*:s)) ! name()', 'p:s | t | t'],
      ['outermost(1)', 'XPTY0004'],
    ],
    SOURCE,
  )

  cases(
    'base-uri follows xml:base',
    [
      ['(//comment(), /r/t[1]) ! base-uri()', 'http://example.org/a/c/ | http://example.org/a/b'],
      ['base-uri(<a/>), base-uri(attribute xml:base { "x" })', ''],
      [
        'declare base-uri "http://example.org/x/"; base-uri(<a xml:base="../y"/>), base-uri(text { "t" })',
        'http://example.org/y',
      ],
      ['<a xml:base="x/y"><b xml:base="z"/><b xml:base="/z"/><b xml:base=""/></a>/b ! base-uri()', 'x/z | /z | x/y'],
    ],
    SOURCE,
  )

  cases(
    'path and generate-id tell nodes apart',
    [
      ['path(/), path(/processing-instruction())', '/ | /processing-instruction(go)[1]'],
      ['//*:s/@*:k ! path()', '/Q{}r[1]/Q{urn:p}s[1]/@k | /Q{}r[1]/Q{urn:p}s[1]/@Q{urn:p}k'],
      ['path(//text()[. = "y"])', '/Q{}r[1]/Q{urn:p}s[1]/Q{}t[1]/text()[2]'],
      ['(/r/t, reverse(/r/t)) ! substring-after(path(), "}t")', '[1] | [2] | [2] | [1]'],
      ['path(<a><!--c--></a>/comment())', 'Q{http://www.w3.org/2005/xpath-functions}root()/comment()[1]'],
      [
        'let $all := (/, //node(), //@*, <r/>) return count(distinct-values($all ! generate-id())) = count($all)',
        'true',
      ],
      ['generate-id(/r) = generate-id(//*:s/..), generate-id(())', 'true | '],
    ],
    SOURCE,
  )

  cases(
    'id finds the first element with each xml:id',
    [
      ['id(("two one", "one", "none 1")) ! name(..)', 'p:s | r'],
      ['element-with-id("two", /r) is /r/t[1]', 'true'],
      ['id("a", document { <x xml:id="a"/> }) ! name()', 'x'],
      ['id("a b", document { <x xml:id="a b"/> }), id((1 to 60000) ! "none one") ! name(..)', 'p:s'],
      ['id(""), idref("one")', ''],
      ['id("a", <x xml:id="a"/>)', 'FODC0001'],
      ['idref("a", <x/>)', 'FODC0001'],
    ],
    SOURCE,
  )

  cases(
    'id and idref follow the declarations of a DOCTYPE',
    [
      ['id("a b c d") ! name()', 'f | g'],
      ['idref(("b", "a")) ! name()', 'many | one'],
      ['idref("b") ! name(), idref("a b")', 'many'],
    ],
    `<!--c--><!DOCTYPE r [<!ATTLIST f k ID #IMPLIED one IDREF #IMPLIED many IDREFS #IMPLIED t NMTOKEN #IMPLIED>]>
<r k="c" one="a"><f k="a" t="d" one="a" many="a b a"/><g xml:id="b"/></r>`,
  )
})
