import assert from 'node:assert/strict'
import { collationNamed } from '../src/atomic/collation.ts'
import { drive } from '../src/runtime/wait.ts'
import { cases } from './cases.ts'

const UCA = 'http://www.w3.org/2013/collation/UCA'
const HTML = 'http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive'

function calls(title, rows) {
  cases(
    title,
    rows.map(([name, a, b, parameters, expected]) => [`${name}("${a}", "${b}", "${UCA}?${parameters}")`, expected]),
  )
}

function randomTexts(alphabet) {
  let seed = 7
  const below = (n) => (seed = (seed * 48_271) % 2_147_483_647) % n
  return (most) => Array.from({ length: below(most + 1) }, () => alphabet[below(alphabet.length)]).join('')
}

describe('collations', () => {
  cases('a collation is named by a URI', [
    ['compare("a", "b", "urn:none")', 'FOCH0002'],
    [`contains("a", "", "${UCA}x")`, 'FOCH0002'],
    ['declare base-uri "http://www.w3.org/2013/x"; compare("a", "B", "collation/UCA")', '-1'],
    [`declare default collation "${UCA}?strength=1"; "é" = "E", contains("café", "FE")`, 'true | true'],
    [`for $w in ("o", "ñu", "nz") order by $w collation "${UCA}?lang=es" return $w`, 'nz | ñu | o'],
  ])

  cases('the HTML collation ignores the case of ASCII letters only', [
    [`compare("CoD é", "cOd é", "${HTML}"), compare("É", "é", "${HTML}")`, '0 | -1'],
    [`substring-after("İxAy", "a", "${HTML}"), contains-token("a Red", "rED", "${HTML}")`, 'y | true'],
    [`collation-key("Ab", "${HTML}") eq collation-key("aB", "${HTML}")`, 'true'],
  ])

  calls(
    'the parameters of UCA are followed',
    [
      ['ä', 'z', 'lang=sv', '1'],
      ['ä', 'z', 'lang=de', '-1'],
      ['é', 'E', 'strength=primary', '0'],
      ['é', 'E', 'strength=2', '1'],
      ['e', 'E', 'strength=1;strength=3', '-1'],
      ['e', 'E', 'caseFirst=upper', '1'],
      ['é', 'e', 'strength=primary;caseLevel=yes', '0'],
      ['e', 'E', 'strength=secondary;caseLevel=yes', '-1'],
      ['ⓐa', 'aA', 'caseLevel=yes', '-1'],
      ['a9', 'a10', 'numeric=yes', '-1'],
      ['a-b', 'ab', 'alternate=shifted', '0'],
      ['a-b', 'ab', 'alternate=shifted;strength=4', '-1'],
      ['a-b', 'ab', 'alternate=blanked;strength=4', '0'],
      ['a&#x200B;', 'a', 'strength=identical', '1'],
      ['e&#x301;', 'é', 'strength=identical;normalization=yes', '0'],
      ['àa', 'aà', 'lang=fr-CA;backwards=yes', '-1'],
      ['a', 'B', 'backwards=no;maxVariable=symbol;alternate=non-ignorable', '-1'],
    ].map(([a, b, parameters, expected]) => ['compare', a, b, `fallback=no;${parameters}`, expected]),
  )

  calls(
    'a parameter that cannot be followed is ignored, unless fallback=no',
    ['lang=qq', 'lang=?', 'strength=6', 'colour=red', 'numeric', 'reorder=Grek', 'backwards=yes', 'version=1.0']
      .concat('alternate=shifted;maxVariable=symbol')
      .flatMap((parameters) => [
        ['compare', 'ä', 'Z', parameters, '-1'],
        ['compare', 'ä', 'Z', `${parameters};fallback=no`, 'FOCH0002'],
      ]),
  )

  calls('a substring is made of whole collation units', [
    ['substring-after', 'Straße 5', 'SS', 'strength=primary', 'e 5'],
    ['substring-after', 'cafe&#x301;s', 'É', 'strength=secondary', 's'],
    ['contains', 'cafe&#x301;', 'fe', '', 'false'],
    ['contains', 'chata', 'hat', 'lang=cs', 'false'],
    ['starts-with', 'chata', 'CHA', 'lang=cs;strength=1', 'true'],
    ['contains', 'room 120', '12', 'numeric=yes', 'false'],
    ['ends-with', 'room 012', 'm 12', 'numeric=yes', 'true'],
    ['substring-before', 'x--a-b--y', '.ab.', 'alternate=blanked', 'x--'],
    ['substring-after', 'x--a-b--y', '.ab.', 'alternate=blanked', '--y'],
    ['substring-after', 'xy', '--', 'alternate=blanked', 'xy'],
    ['starts-with', '-ab', 'a', 'alternate=blanked', 'true'],
    ['ends-with', 'abab-', 'ab', 'alternate=blanked', 'true'],
  ])

  it('a search finds what trying every substring finds', async () => {
    const random = randomTexts(['a', 'A', 'á', 's', 'ß', '-', '🐟'])
    for (const parameters of ['', 'strength=1', 'strength=2;alternate=blanked', 'strength=4;alternate=shifted']) {
      const collation = collationNamed(`${UCA}?${parameters}`, undefined)
      const isSame = (characters, text) => collation.compare(characters.join(''), text) === 0
      for (let round = 0; round < 200; round++) {
        const [text, part] = [Array.from(random(9)), random(3)]
        const places = [...text.keys(), text.length]
        const expected = {
          start: places.some((end) => isSame(text.slice(0, end), part)),
          end: places.some((start) => isSame(text.slice(start), part)),
          none: places.some((start) => places.some((end) => isSame(text.slice(start, end), part))),
        }
        for (const [anchor, isFound] of Object.entries(expected)) {
          const span = await drive(() => collation.find(text.join(''), part, anchor), undefined)
          assert.equal(span !== undefined, isFound, `${text.join('')} ${part} ${anchor} ${parameters}`)
        }
      }
    }
  })

  it('keys agree with comparisons', () => {
    const collation = collationNamed(`${UCA}?strength=2`, undefined)
    const random = randomTexts(['a', 'A', 'á', 'b', 'c', 'ß', 's'])
    const [plain, ordered] = [collation.keys(), collation.keys(true)]
    const rows = Array.from({ length: 5000 }, () => random(7)).map((text) => [text, plain(text), ordered(text)])
    rows.sort(([a], [b]) => collation.compare(a, b))
    for (const [i, [text, key, orderedKey]] of rows.slice(1).entries()) {
      if (collation.compare(rows[i][0], text) === 0) assert.deepEqual([key, orderedKey], rows[i].slice(1))
      else assert.ok(rows[i][2] < orderedKey, text)
    }
    assert.equal(new Set(rows.map((row) => row[1])).size, new Set(rows.map((row) => row[2])).size)
  })

  cases('collation keys keep equality and order', [
    [`let $k := collation-key(?, "${UCA}?strength=1") return ($k("É") eq $k("e"), $k("Z") gt $k("e"))`, 'true | true'],
  ])
})
