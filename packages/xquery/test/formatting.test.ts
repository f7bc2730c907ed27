import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

/** Each row is a value, a picture and the answer. `more` is the rest of the arguments. */
const calls = (name, rows, more = '') =>
  rows.map(([value, picture, expected]) => [`${name}(${value}, "${picture}"${more})`, expected])
const formatted = (type) => (value, rows, more) =>
  calls(
    `format-${type}`,
    rows.map((row) => [`xs:${type}("${value}")`, ...row]),
    more,
  )
const [date, time, dateTime] = ['date', 'time', 'dateTime'].map(formatted)

describe('format-number', () => {
  cases(
    'pads, groups and rounds half to even',
    calls('format-number', [
      ['7654321.891', '#,##0.00', '7,654,321.89'],
      ['7', '0,000', '0,007'],
      ['7654321', '#,##,##0', '76,54,321'],
      ['87654321', '####,##0', '87654,321'],
      ['0.1234567', '0.000,###,#', '0.123,456,7'],
      ['0.123', '0.000,###', '0.123'],
      ['0.125', '0.00', '0.12'],
      ['0.135', '0.00', '0.14'],
      ['99.96', '#.#', '100.0'],
      ['0.4', '#', '0'],
      ['0.75', '#.##', '.75'],
      ['3', '0.##', '3'],
      ['xs:byte(3)', 'each 0 piece', 'each 3 piece'],
    ]),
  )
  cases(
    'is exact, and writes a double or a float by its shortest digits',
    calls('format-number', [
      ['90071992547409931.015', '0.00', '90071992547409931.02'],
      ['0.1e0', '0.00000000000000000000', '0.10000000000000000000'],
      ['xs:float(0.3)', '0.0000000000', '0.3000000000'],
      ['2e22', '0', '20000000000000000000000'],
    ]),
  )
  cases(
    'writes signs, percentages and values that are not finite',
    calls('format-number', [
      ['-8.5', '$0.00', '-$8.50'],
      ['-8.5', '0.00;(0.0)', '(8.5)'],
      ['-0e0', '0', '-0'],
      ['-0.0', '0', '0'],
      ['0.256', '0.0 %', '25.6 %'],
      ['-0.256', '0%;‰0', '‰256'],
      ['xs:float(3e38)', '0%', 'Infinity%'],
      ['xs:double("-INF")', '0 m', '-Infinity m'],
      ['xs:float("NaN")', '0 m', 'NaN'],
      ['()', '0', 'NaN'],
    ]),
  )
  cases(
    'scales to an exponent',
    calls('format-number', [
      ['299792458', '0.00e0', '3.00e8'],
      ['299792458', '000e00', '300e06'],
      ['0.00042', '.00e0', '.42e-3'],
      ['0.00042', '#.00e0', '0.42e-3'],
      ['42', '#e0', '0.4e2'],
      ['0', '0.0e00', '0.0e00'],
      ['5e-324', '0e0 metres', '5e-324 metres'],
    ]),
  )
  const declared = `declare namespace p = "urn:p"; declare default element namespace "urn:p";
    declare decimal-format p:de decimal-separator="," grouping-separator="." minus-sign="−" exponent-separator="^";
    declare decimal-format odd zero-digit="𝟘" digit="?" pattern-separator="|" percent="c" NaN="none" infinity="lots";`
  cases(
    'uses a declared format',
    [
      ['format-number(-4321.5, "#.##0,00", "p:de")', '−4.321,50'],
      ['format-number(0.05, "0,0^0", " Q{urn:p}de ")', '5,0^−2'],
      ['format-number(-43.21, "?𝟘|#?,??𝟘c;", "odd")', '#𝟜,𝟛𝟚𝟙c;'],
      ['format-number((), "?", "Q{}odd"), format-number(1 div 0e0, "?", "odd")', 'none | lots'],
      ['format-number(1.5, "0.0", ())', '1.5'],
      ...['de', 'q:de', '', 'p:', 'Q{urn:p}'].map((name) => [`format-number(1, "0", "${name}")`, 'FODF1280']),
    ].map(([query, expected]) => [declared + query, expected]),
  )
  cases('refuses a broken picture, whatever the value', [
    ...' kg . 0; 0;0;0 0.0.0 0%% %0‰ 0x0 0,,0 0,.0 0.,0 0, 0,e0 0# 0,# .#0 .#,0 0e# 0e0.0 0e0e0 0e0% .e0'
      .split(' ')
      .map((picture) => [`format-number((), "${picture}")`, 'FODF1310']),
    ['format-number(1, string-join((1 to 100001) ! "0"))', 'XPDY0130'],
  ])
})

describe('format-integer', () => {
  cases(
    'writes digits of any script, in groups',
    calls('format-integer', [
      ['-42', '0000', '-0042'],
      ['98765432109876543210', '#,##0', '98,765,432,109,876,543,210'],
      ['987654321', '#.##-#0', '98765.43-21'],
      ['987654321', '####,##0', '987654,321'],
      ['9876', '0;000;', '9;876'],
      ['905', '१', '९०५'],
      ['905', '𝟷𝟷𝟷𝟷', '𝟶𝟿𝟶𝟻'],
      ['()', '1', ''],
    ]),
  )
  cases(
    'writes letters, numerals and symbols, and digits outside their range',
    calls('format-integer', [
      ['26', 'a', 'z'],
      ['703', 'A;a', 'AAA'],
      ['25', 'α', 'αα'],
      ['18', 'Α', 'Σ'],
      ['1949', 'I;t', 'MCMXLIX'],
      ['-14', 'i', '-xiv'],
      ['36', '①', '㊱'],
      ['20', '⑴', '⒇'],
      ['2', '⒈', '⒉'],
      ['51', '①', '51'],
      ['0', 'a', '0'],
      ['4000', 'I', '4000'],
      ['8', 'zz', '8'],
      [`1${'0'.repeat(36)}`, 'Ww', `1${'0'.repeat(36)}`],
    ]),
  )
  cases('writes English words and ordinals, in any language', [
    ...calls('format-integer', [
      ['0', 'w', 'zero'],
      ['7000040', 'w', 'seven million and forty'],
      ['215386', 'Ww;c', 'Two Hundred and Fifteen Thousand Three Hundred and Eighty-Six'],
      ['62', 'W;o', 'SIXTY-SECOND'],
      ['90', 'w;o(-e)t', 'ninetieth'],
      ['1012', 'Ww;o', 'One Thousand and Twelfth'],
    ]),
    ['(1, 22, 103, 4, 11, 212, 13) ! format-integer(., "1;o")', '1st | 22nd | 103rd | 4th | 11th | 212th | 13th'],
    ['("fi", "?") ! format-integer(6, "w", .)', 'six | six'],
  ])
  cases(
    'refuses a broken picture',
    ' ;o 0# ,0 0, 0,,0 0a0 0① 0१ 1;x 1;to 1;o()'.split(' ').map((text) => [`format-integer(1, "${text}")`, 'FODF1310']),
  )
})

describe('format-date, format-time and format-dateTime', () => {
  cases('write each component in its default form', [
    ...dateTime('2021-03-07T00:04:05.0625+01:00', [
      ['[Y] [M] [D] [d] [F] [W] [w] [C] [E]', '2021 3 7 66 sunday 9 1 ad ad'],
      ['[H] [h] [P] [m] [s] [f] [Z] [z]', '0 12 am 04 05 0625 +01:00 GMT+01:00'],
      ['[[[ D 0 1 ]]] [[D]]', '[07] [D]'],
      ['[Dn] [mN] [P1] [Fq] [Do] [Y#]', '7 04 am sunday 7 2021'],
      ['', ''],
    ]),
    ...time('12:30:00', [['[h][PN] [H]', '12PM 12']]),
    ['format-date((), "[Y]"), format-time((), "[H]", (), (), ()), format-dateTime((), "")', ''],
  ])
  cases(
    'write numbers and names to a width',
    date('2009-09-23', [
      ['[D1o] [Dwo] [DWw] [MI] [Ma] [F1] [F01o]', '23rd twenty-third Twenty-Three IX i 3 03rd'],
      ['[M,3] [M१,2] [D,1-1] [M#0,2] [Mi,4]|', '009 ०९ 23 09 ix  |'],
      ['[MNn] [MN,*-3] [Mn,3-5] [MNn,4-4] [FNn,2-2] [MNn,11]|', 'September SEP sep Sept We September  |'],
      ['[Y01] [Y,2-2] [Y,*-2] [Y,2] [Y##1] [Y00001] [Y0,000,*]', '09 09 9 2009 9 02009 2,009'],
      ['[YI] [Yi,*-2] [YWw] [Y,1-999999999999]', 'MMIX ix Two Thousand and Nine 2009'],
    ]),
  )
  cases('count weeks as ISO 8601 does', [
    ...date('2021-01-03', [['[W] [w] [F1] [d]', '53 5 7 3']]),
    ...date('2024-12-30', [['[W] [w] [F1] [d]', '1 1 1 365']]),
    ...date('1900-03-01', [['[W] [w] [F1] [d]', '9 1 4 60']]),
    ...date('400000002024-12-31', [['[Y] [W] [F1] [d]', '400000002024 1 2 366']]),
  ])
  cases('cut fractional seconds and never round them', [
    ...time('01:02:03.98765', [
      ['[f] [f00] [f0000000] [f0##] [f0######]', '98765 98 9876500 987 98765'],
      ['[f,1-1] [f,*-3] [f,2] [f,6] [f000,1-2]', '9 987 98765 987650 987'],
      ['[f00_0#] [f000_00_#] [f१##] [fw]', '98_76 987_65 ९८७ 98765'],
    ]),
    ...time('01:02:03', [['[f] [f000] [f0##]', '0 000 0']]),
    ...time('01:02:03.007', [['[f] [f00]', '007 00']]),
  ])
  cases('write time zones', [
    ...time('09:00:00-03:00', [
      ['[Z0] [Z00] [Z0.00] [Z000] [Z0000] [Z00:00t] [Z१]', '-3 -03 -3.00 -300 -0300 -03:00 -३'],
      ['[z0] [ZZ] [zZ] [Z0,4]| [Z,1-2] [Zi]', 'GMT-3 P P -3  | -03:00 -03:00'],
    ]),
    ...time('09:00:00-00:45', [['[Z0] [Z00] [Z0000] [ZZ] [zN]', '-0:45 -00:45 -0045 -00:45 GMT-00:45']]),
    ...time('09:00:00Z', [['[Z] [Z0t] [z00:00t] [ZZ] [ZN] [zn]', '+00:00 Z Z Z GMT gmt']]),
    ...time('09:00:00+10:00', [['[ZZ]', 'K']]),
    ...time('09:00:00', [['<[Z][z][ZN,4]> [ZZ]', '<> J']]),
  ])
  const at = (place) => `, (), (), "${place}"`
  cases('move to an IANA zone, and name a zone by its place', [
    ...dateTime('2022-07-31T23:30:00Z', [['[D] [H]:[m] [Z] [ZN]', '1 1:30 +02:00 CEST']], at('Europe/Oslo')),
    ...dateTime('2022-01-31T23:30:00Z', [['[D] [H]:[m] [Z] [ZN]', '1 0:30 +01:00 CET']], at('Europe/Oslo')),
    ...dateTime('2022-01-31T23:30:00', [['[H]:[m][Z]', '23:30']], at('Europe/Oslo')),
    ...dateTime('-900000-01-01T00:00:00Z', [['[H] [Z]', '0 +00:00']], at('UTC')),
    ...time('01:00:00Z', [['[H] [ZN]', '11 AEST']], at('Australia/Sydney')),
    ...date('2022-07-01+01:00', [['[ZN]', 'BST']], at('gb')),
    ...date('2022-07-01-05:00', [['[ZN]', 'CDT']], at('us')),
    ...['Nowhere/Town', '+05:00', '', 'zz'].flatMap((place) =>
      time('08:00:00-08:00', [['[H] [ZN]', '8 PST']], at(place)),
    ),
  ])
  const inLanguage = (tag) => `, "${tag}", (), ()`
  cases('take names from the language, and say when they fall back to English', [
    ...date('2023-08-02', [['[FNn] [D1o] [Dw] [MN] [Mn,*-4]', 'Mercredi 2 2 AOÛT août']], inLanguage('fr-CA')),
    ...date('2023-04-02', [['[MN]', 'NİSAN']], inLanguage('tr')),
    ...date('2023-04-02', [['[Mn] [Y]', 'آوریل 2023']], inLanguage('fa')),
    ...time('16:00:00', [['[P]', '午後']], inLanguage('ja')),
    ...date('2023-09-02', [['[D1o] [MNn,*-4]', '2nd Sep']], inLanguage('en-GB')),
    ...date('2023-08-02', [['[MNn]', '[Language: en]August']], inLanguage('qq')),
    ...date('2023-08-02', [['[MNn]', '[Language: en]August']], inLanguage('x-mine')),
    ...date('2023-08-02', [['[MNn]', 'August']], inLanguage('not a tag')),
  ])
  const inCalendar = (name) => `, (), "${name}", ()`
  cases('convert to a calendar, and say when they fall back to the Gregorian one', [
    ...date('1917-11-07', [['[D] [MNn] [Y] [d] [F] [CN]', '25 October 1917 298 wednesday OS']], inCalendar('OS')),
    ...date('1900-03-13', [['[D]/[M]', '29/2']], inCalendar('OS')),
    ...date('1582-10-15', [['[D]/[M]', '5/10']], inCalendar('OS')),
    ...date('0000-06-01', [['[Y] [EN]', '1 BC']]),
    ...date('-0489-09-12', [['[Y] [EN]', '490 BCE']], inCalendar('CE')),
    ...date('-0489-09-12', [['[E][Y0001]', '-0489']], inCalendar('Q{}ISO')),
    ...date('0000-06-01', [['[E][Y0001]', '0000']], inCalendar('ISO')),
    ...date('2020-05-01', [['[Y] [CN]', '[Calendar: AD]2020 AD']], inCalendar('AH')),
    ...date('2020-05-01', [['[Y]', '[Calendar: AD]2020']], inCalendar('local:ISO')),
    ...['XY', 'iso', '', 'no:AD', '1'].flatMap((name) => date('2020-05-01', [['[Y]', 'FOFD1340']], inCalendar(name))),
  ])
  cases('refuse a broken picture, a missing component and a huge width', [
    ...dateTime(
      '2020-05-01T00:00:00',
      '[ ] [Y [Y]] [] [x] [,2] [Y,] [Y,a] [Y,2-] [Y,0] [Y,*-0] [Y,3-2] [D0#] [D1x] [f#0] [Z:00]'
        .split(' ')
        .map((picture) => [picture, 'FOFD1340']),
    ),
    ...Array.from('HhPmsf').flatMap((letter) => date('2020-05-01', [[`[${letter}]`, 'FOFD1350']])),
    ...Array.from('YMDdFWwE').flatMap((letter) => time('10:00:00', [[`[${letter}]`, 'FOFD1350']])),
    ...date('2020-05-01', [
      ['[Y,1000000000]', 'XPDY0130'],
      ['[Y,60000][Mn,60000]', 'XPDY0130'],
    ]),
  ])
  it('agree with Date on days across four centuries', async () => {
    const days = Array.from({ length: 400 }, (_, i) => new Date(Date.UTC(1750, 0, 1 + 373 * i)))
    const query = `(0 to 399) ! format-date(xs:date("1750-01-01") + . * xs:dayTimeDuration("P373D"),
      "[FNn,3-3], [D01] [MNn,3-3] [Y]")`
    assert.equal(await answer(query), days.map((day) => day.toUTCString().slice(0, 16)).join(' | '))
  })
})

describe('parse-ietf-date', () => {
  const parsed = (rows) => rows.map(([text, expected]) => [`parse-ietf-date("${text}")`, expected])
  cases('reads the forms of mail, HTTP and asctime', [
    ...parsed([
      ['Thu, 9 Mar 2023 07:05:09 +0545', '2023-03-09T07:05:09+05:45'],
      ['  monday  03-JUL - 89 7:05 pdt ', '1989-07-03T07:05:00-07:00'],
      ['Fri Dec  1 23:59:59.125 2000', '2000-12-01T23:59:59.125Z'],
      ['Dec-31 24:00:00UT 1999', '2000-01-01T00:00:00Z'],
      ['1 Jan 0050 00:00 -330 ( utc )', '0050-01-01T00:00:00-03:30'],
      ['1 Jan 00 00:00+9:', '1900-01-01T00:00:00+09:00'],
    ]),
    ['parse-ietf-date(())', ''],
  ])
  cases(
    'refuses other text, and a moment that does not exist',
    parsed(
      [
        'Thu,9 Mar 2023 07:05',
        '9 March 2023 07:05',
        '9 Mar 2023',
        '9 Mar 2023 07:05 BST',
        '9 Mar 2023 07:05 +01:00 (BST)',
        '9 Mar 2023 07:05:09.',
        '31 Apr 2023 07:05',
        '9 Mar 2023 24:01',
        '9 Mar 2023 07:05:60',
        '9 Mar 2023 07:05 +1401',
        '9 Mar 2023 07:05 +0160',
      ].map((text) => [text, 'FORG0010']),
    ),
  )
})
