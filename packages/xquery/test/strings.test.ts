import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

describe('functions on strings', () => {
  it('names the public type when given two nodes', async () => {
    for (const name of ['contains', 'starts-with']) {
      await assert.rejects(answer(`${name}(//b, "1")`, '<a><b/><b/></a>'), /must be xs:string\?, but is/)
    }
  })

  cases('strings are joined', [
    ['concat("a", (), 1.50, <b>c</b>, true())', 'a1.5ctrue'],
    ['concat("a")', 'XPST0017'],
    ['concat("a", (1, 2))', 'XPTY0004'],
    ['"a" || () || 2', 'a2'],
    ['string-join(("", "a", 1, ""), "-")', '-a-1-'],
    ['string-join((), "-")', ''],
    ['string-length(string-join(1 to 9999, ","))', '48887'],
    ['string-join(1 to 1000000000, string-join((1 to 100000) ! "0123456789"))', 'XPDY0130'],
  ])

  cases('positions and lengths count code points', [
    ['string-length("a🐟b"), string-length(()), 1234 ! string-length()', '3 | 0 | 4'],
    ['substring("a🐟b🐠", 2, 2), substring("a🐟b🐠", 4)', '🐟b | 🐠'],
    ['substring("herring", 1.5, 2.5), substring("herring", -0.5, 3)', 'err | he'],
    ['substring("cod", 0e0 div 0), substring("cod", -1e0 div 0, 1e0 div 0), substring("cod", 2, -1)', ' |  | '],
    ['substring("cod", -1e0 div 0), substring("cod", 2, 1e300)', 'cod | od'],
    [
      'let $s := string-join((1 to 200) ! "a🐟🐠") return (600, 2, 301, 300, 1) ! substring($s, ., 2)',
      '🐠 | 🐟🐠 | a🐟 | 🐠a | a🐟',
    ],
    ['string-to-codepoints("a🐟"), count(string-to-codepoints(""))', '97 | 128031 | 0'],
    ['codepoints-to-string((99, 128031))', 'c🐟'],
    ...[0, -1, 55296, 65534, 1114112, 10n ** 400n].map((code) => [`codepoints-to-string(${code})`, 'FOCH0001']),
  ])

  cases('characters are mapped', [
    ['normalize-space("&#9; a &#10; b&#160; "), <a> x  y</a> ! normalize-space()', 'a b\u00A0 | x y'],
    ['upper-case("straße"), lower-case("ÅI𐐀")', 'STRASSE | åi𐐨'],
    ['translate("a🐟b🐠a", "🐟aa🐠", "x🐡y")', '🐡xb🐡'],
    ['translate("abc", "", "x"), translate((), "a", "b")', 'abc | '],
    ['normalize-unicode("e&#x301;"), normalize-unicode("é", " nfd ")', 'é | e\u0301'],
    ['normalize-unicode("ﬁ", "NFKC"), normalize-unicode("e&#x301;", "")', 'fi | e\u0301'],
    ['normalize-unicode("a", "NFX")', 'FOCH0003'],
  ])

  cases('parts are found', [
    ['contains("haddock", "dd"), contains("cod", "C"), contains((), ())', 'true | false | true'],
    [
      'starts-with("cod", "co"), starts-with("cod", "od"), ends-with("cod", "od"), ends-with("od", "cod")',
      'true | false | true | false',
    ],
    ['substring-before("a=b=c", "="), substring-after("a=b=c", "=")', 'a | b=c'],
    ['substring-before("ab", ""), substring-after("ab", ""), substring-after("ab", "x")', ' | ab | '],
    ['contains-token(("x", "big&#9;red fish"), " red "), contains-token("reddish", "red")', 'true | false'],
    ['contains-token("a b", "a b"), contains-token(" ", " "), contains-token((), "a")', 'false | false | false'],
  ])

  cases('strings are compared by code point', [
    ['compare("a", "b"), compare("a", "a"), compare("🐟", "&#xFFFD;"), compare("a", ())', '-1 | 0 | 1'],
    ['codepoint-equal("a", "a"), codepoint-equal("a", "A"), codepoint-equal((), "a")', 'true | false'],
    ['collation-key("🐟") gt collation-key("&#xFFFD;")', 'true'],
    ['default-collation()', 'http://www.w3.org/2005/xpath-functions/collation/codepoint'],
    ['default-language(), default-language() instance of xs:language', 'en | true'],
  ])
})
