import { cases } from './cases.ts'

const raw = String.raw

/** Each row is a pattern, its flags, texts that it matches and texts that it does not. */
function matching(title, rows) {
  cases(
    title,
    rows.flatMap(([pattern, flags, matched, unmatched]) =>
      [...matched, ...unmatched].map((text, i) => [
        `matches("${text}", "${pattern}", "${flags}")`,
        String(i < matched.length),
      ]),
    ),
  )
}

describe('patterns', () => {
  matching('escapes have the meaning that XML Schema gives them', [
    [raw`^\w$`, '', ['é', '+', '🐟'], ['_', ' ']],
    [raw`^\W$`, '', ['_', '&#9;'], ['é']],
    [raw`^\d\D$`, '', ['٣x'], ['²x', '11']],
    [raw`^\s\S$`, '', ['&#13;&#160;'], ['&#160;a', '  ']],
    [raw`^\i\c*$`, '', [':a-1', '_é.'], ['1a', 'a b']],
    [raw`^[\I][\C]$`, '', ['1 ', '-&#xF0000;'], ['a ', '11']],
    [raw`^\p{Lu}\P{L}$`, '', ['É1'], ['é1', 'ÉÉ']],
    [raw`^\p{IsLatin-1Supplement}\P{IsGreek}$`, '', ['éa', 'é🐟'], ['ea', 'éα']],
    [raw`^[\p{IsPrivateUse}\p{IsEmoticons}]$`, '', ['&#xE000;', '&#x100000;', '😀'], ['a']],
    [raw`^\$\^\-\{/$`, '', ['$^-{/'], []],
  ])

  matching('classes can be negated and subtracted', [
    ['^[a-z-[aeiou-[e]]]+$', '', ['bed'], ['bad']],
    ['^[^a-c-[x]]$', '', ['d', '🐟'], ['a', 'x']],
    ['^[-a][a-][a-c-e][+--[+]]$', '', ['----'], ['--d-', '---+']],
    ['^[🐟-🐡^]{2}$', '', ['🐠^'], ['🐠']],
  ])

  matching('groups can be repeated and referred to', [
    [raw`^(?:(a)|b)\1$`, '', ['aa', 'b'], ['ba']],
    [raw`^(a)\12$`, '', ['aa2'], ['aa']],
    [raw`^${'(a)'.repeat(9)}(b)\10$`, '', ['aaaaaaaaabb'], ['aaaaaaaaaba0']],
    ['^*a{2,3}?$+', '', ['aa'], ['a']],
    ['a{99999999999999999999}|^$', '', [''], ['a']],
  ])

  matching('flags follow the standard', [
    ['^.$', '', ['&#x2028;', '🐟'], ['&#10;', '&#13;']],
    ['^.$', 's', ['&#10;'], []],
    ['a$', '', [], ['a&#10;']],
    ['^b$', 'm', ['a&#10;b&#10;c'], ['a&#13;b', 'a&#x2028;b']],
    ['^$', 'm', ['', 'a&#10;&#10;b'], ['a&#10;', '🐟']],
    [raw`^a b[ ]\ d{ 2 } #$`, 'x', ['ab 12#'], ['a b 12#']],
    ['^A. (', 'qix', ['x^a. ('], ['ab (']],
    ['^[a-k]ß$', 'i', ['Cẞ', '&#x212A;ß'], ['Lß', 'css']],
    ['^[^q][A-Z-[io]]$', 'i', ['ab'], ['Qb', 'aI']],
    [raw`^\p{Lu}[\P{Lu}]$`, 'i', ['Aa'], ['aa', 'AA']],
    [raw`^(é)\1$`, 'i', ['Éé'], ['ée']],
  ])

  cases('a pattern outside the dialect is refused', [
    ...raw`( a) [a [] [^] a] } *a a** a{,2} a{3,2} a{1 (?=a) (?i)a \b \x41 \0 \1 (a\1) (a)[\1] [b-a] [a-\d] [--a] [+--] [a[b]]
      [a-[b]c] \p \p{Cs} \p{Greek} \p{IsAtlantis} \p{L`
      .split(/\s+/)
      .concat('\\')
      .map((pattern) => [`matches("a", "${pattern}")`, 'FORX0002']),
    [raw`matches("Aa", "(\p{Lu})\1", "i")`, 'FORX0002'],
    ['matches("a", "a", "g")', 'FORX0001'],
  ])

  cases('a capture that a later turn of a repetition may have cleared is refused', [
    ...raw`(?:(a)|b)+\1 (?:b|(a))*\1 (?:(a)?b){2}\1 (?:(a){0,3}b){1,}\1 (?:(a)|b\1){0,10} ((a)*\2b)+?`
      .split(' ')
      .map((pattern) => [`matches("aba", "${pattern}")`, 'FORX0002']),
    [raw`matches("aabaa", "^(?:(a)\1|b)+$"), matches("baa", "^(?:b|(a)\1)+$")`, 'true | true'],
    [raw`matches("aa", "^(?:(a)|b){0,1}\1$"), matches("abb", "^(a|b)*\1$")`, 'true | true'],
    [raw`matches("ababa", "^(?:(a){1,2}b)+\1$")`, 'true'],
    ['replace("ab", "(?:(a)|b)+", "[$1]")', 'FORX0002'],
    ['replace("ba", "(?:(a)|b)+", "[$1]"), replace("ab", "((a)|b)+", "[$1]")', '[a] | [b]'],
    ['replace("b", "(a)*b", "[$1]"), replace("bc", "(?:(a)|b)?c", "[$1]")', '[] | []'],
  ])

  cases('a pattern has limits', [
    [`matches("a", "${'('.repeat(500)}a${')'.repeat(500)}")`, 'true'],
    [`matches("a", "${'('.repeat(501)}")`, 'XPDY0130'],
    [`matches("a", "${'[a-'.repeat(600)}")`, 'XPDY0130'],
    [`matches("a", "${'a'.repeat(100_001)}")`, 'XPDY0130'],
    [`matches("a", "${'()'.repeat(40_000)}")`, 'XPDY0130'],
    [`matches("a", "${'\\w'.repeat(501)}")`, 'XPDY0130'],
    ['every $n in (1 to 1100, 1) satisfies matches(string($n), "^" || $n || "$")', 'true'],
  ])

  cases('matches are replaced', [
    [raw`replace("Hello, world", "[^\p{L} ]", "")`, 'Hello world'],
    [raw`replace("ab", "(a)(x)?", "[$0$1$2$3\$\\]")`, '[aa$\\]b'],
    ['replace("a", "(a)", "$10 $01 $25")', 'a0 a 5'],
    [`replace("aaaaaaaaab", "${'(.)'.repeat(10)}", "$10$11")`, 'ba1'],
    [raw`replace("a.b", ".", "$1\", "q")`, 'a$1\\b'],
    ['replace("a&#10;b&#10;", "^.", "x", "m")', 'x\nx\n'],
    ['replace("a", "b*", "")', 'FORX0003'],
    ['replace("a", "b", "$x")', 'FORX0004'],
    [raw`replace("a", "b", "\n")`, 'FORX0004'],
  ])

  cases('ranges that ignore case are translated quickly, and within a limit', [
    ['matches("É", "^[" || string-join((1 to 5000) ! "b-&#x1FFFF;") || "]$", "i")', 'true'],
    ['matches("a", "[" || string-join((1 to 30000) ! "a-&#x2CFF;") || "]", "i")', 'XPDY0130'],
  ])

  cases('text is split', [
    [raw`tokenize("naïve café", "\W+")`, 'naïve | café'],
    ['tokenize(",a,,b,", "(,)")', ' | a |  | b | '],
    ['tokenize(" a&#9; b "), count(tokenize(" ")), count(tokenize("", ","))', 'a | b | 0 | 0'],
    ['for $x in tokenize("a,b", ",") return tokenize($x || ",c", ",")', 'a | c | b | c'],
    ['tokenize("aXbxc", "x", "i")[2]', 'b'],
    ['tokenize("", "x?")', 'FORX0003'],
    ['tokenize(fold-left(1 to 24, "я", function($s, $_) { $s || $s }) || " b")[2]', 'b'],
    ['count(tokenize(string-join(1 to 60000, " ")) ! tokenize("a b"))', '120000'],
  ])

  cases('text is analysed into matches and groups', [
    [
      'analyze-string("-ab-", "((a)(x?)b)(y)?")',
      '<fn:analyze-string-result xmlns:fn="http://www.w3.org/2005/xpath-functions"><fn:non-match>-</fn:non-match>' +
        '<fn:match><fn:group nr="1"><fn:group nr="2">a</fn:group><fn:group nr="3"/>b</fn:group></fn:match>' +
        '<fn:non-match>-</fn:non-match></fn:analyze-string-result>',
    ],
    ['analyze-string("ba", "(?:(a)|(b))+") ! (string(), .//@nr/string())', 'ba | 1'],
    ['count(analyze-string((), "a")/node()), count(((1, 2) ! analyze-string("a", "a"))/.)', '0 | 2'],
    ['analyze-string("a", "|a")', 'FORX0003'],
  ])
})
