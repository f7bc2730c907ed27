import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'
import { parseDouble } from '../src/atomic/cast.ts'

/** A type, texts that are valid with their canonical forms, and texts that are not. */
const FORMS: [string, Record<string, string>, string[]][] = [
  ['boolean', { ' 1 ': 'true', false: 'false' }, ['TRUE', '']],
  ['integer', { '+007': '7', '-0': '0' }, ['1.0', '1e1', '1 2']],
  ['byte', { '-128': '-128' }, ['128']],
  ['unsignedLong', { '18446744073709551615': '18446744073709551615' }, ['18446744073709551616', '-1']],
  ['positiveInteger', { 1: '1' }, ['0']],
  ['decimal', { '-.50': '-0.5', '3.': '3', '-0.0': '0' }, ['.', '1e0', 'NaN']],
  [
    'double',
    { '1e6': '1.0E6', '.000001': '0.000001', '+INF': 'INF', '1e999': 'INF', '5.': '5' },
    ['inf', '1e', '1.2.3'],
  ],
  ['float', { 0.1: '0.1', 16777217: '1.6777216E7', '1e39': 'INF', '-0': '-0' }, ['1f']],
  ['duration', { P13MT36H: 'P1Y1M1DT12H', '-P0D': 'PT0S' }, ['P', 'P1DT', 'P1.5D', 'P-1D']],
  ['yearMonthDuration', { P0Y: 'P0M' }, ['P1D']],
  ['dayTimeDuration', { 'PT90.50S': 'PT1M30.5S' }, ['P0M']],
  ['dateTime', { '2024-02-28T24:00:00-00:00': '2024-02-29T00:00:00Z' }, ['2024-02-28T24:00:01', '2024-02-28']],
  ['dateTimeStamp', { '2024-01-01T00:00:00Z': '2024-01-01T00:00:00Z' }, ['2024-01-01T00:00:00']],
  [
    'date',
    { '0000-02-29': '0000-02-29', '12345-01-01': '12345-01-01' },
    ['1900-02-29', '02026-01-01', '2026-01-01+14:01'],
  ],
  ['time', { '24:00:00': '00:00:00', '01:02:03.400': '01:02:03.4' }, ['01:02', '23:59:60']],
  ['gYearMonth', { '-0001-12': '-0001-12' }, ['2026-13']],
  ['gYear', { '2026+00:00': '2026Z' }, ['26']],
  ['gMonthDay', { '--02-29': '--02-29' }, ['--04-31']],
  ['gMonth', { '--12': '--12' }, ['--12--']],
  ['gDay', { '---31': '---31' }, ['---32']],
  ['hexBinary', { '0aff': '0AFF' }, ['0', 'gg']],
  ['base64Binary', { 'QU I=': 'QUI=' }, ['QUJ=', 'QUI']],
  ['anyURI', { ' a  b ': 'a b' }, []],
  ['QName', { ' xs:a ': 'xs:a' }, ['a:b:c', '']],
  ['normalizedString', { 'a&#9;b': 'a b' }, []],
  ['token', { ' a&#10; b': 'a b' }, []],
  ['language', { 'de-CH': 'de-CH' }, ['de_CH']],
  ['NMTOKEN', { '1:a': '1:a' }, ['a b']],
  ['Name', { ':a': ':a' }, ['1a']],
  ['ID', { é: 'é' }, ['a:b']],
  ['IDREFS', { ' a b ': 'a | b' }, ['', 'a 1']],
  ['numeric', { '1000000': '1.0E6' }, ['x']],
  ['error', {}, ['x']],
]
const digits = (count) => '7'.repeat(count)

describe('casts', () => {
  cases(
    'each type reads its own forms, and writes the canonical one',
    FORMS.flatMap(([type, valid, invalid]) => [
      ...Object.entries(valid).map(([text, canonical]) => [`xs:${type}("${text}")`, canonical]),
      ...invalid.map((text) => [`"${text}" cast as xs:${type}`, 'FORG0001']),
    ]),
  )

  cases('values are converted between types', [
    [
      'xs:integer(-2.9), xs:integer(1e20), xs:decimal(true()), xs:boolean(0e0 div 0)',
      '-2 | 100000000000000000000 | 1 | false',
    ],
    [
      'xs:decimal(xs:float(0.1)), xs:decimal(-0e0), xs:double(xs:float(0.1))',
      '0.100000001490116119384765625 | 0 | 0.10000000149011612',
    ],
    [
      'xs:dateTime("2026-05-06T07:08:09Z") ! (xs:date(.), xs:time(.), xs:gMonthDay(.))',
      '2026-05-06Z | 07:08:09Z | --05-06Z',
    ],
    ['xs:dateTime(xs:date("2026-05-06")), xs:base64Binary(xs:hexBinary("4142"))', '2026-05-06T00:00:00 | QUI='],
    ['xs:duration("P1Y2D") ! (xs:yearMonthDuration(.), xs:dayTimeDuration(.))', 'P1Y | P2D'],
    ['300 castable as xs:byte, () castable as xs:byte?, (1, 2) castable as xs:byte', 'false | true | false'],
    ['xs:integer(1e0 div 0)', 'FOCA0002'],
    ['xs:date(xs:time("01:00:00"))', 'XPTY0004'],
    ['xs:boolean(xs:anyURI("1"))', 'XPTY0004'],
    ['xs:NMTOKENS(1)', 'XPTY0004'],
    ['xs:QName("none:a")', 'FONS0004'],
  ])

  cases('a float is rounded once', [
    ['xs:float("16777217.0000000001"), xs:float(16777218.9999999999)', '1.6777218E7 | 1.6777218E7'],
    [
      'xs:float(18014399583223809) eq 18014400656965632, xs:float(18014399583223808) eq 18014398509481984',
      'true | true',
    ],
    [
      'xs:float(340282356779733661637539395458142568447), xs:float(340282356779733661637539395458142568448)',
      '3.4028235E38 | INF',
    ],
  ])

  cases('a value beyond the limits is refused', [
    [`xs:integer("${digits(10_001)}")`, 'FOCA0003'],
    [`xs:decimal("0.${digits(10_001)}")`, 'FOCA0006'],
    [`xs:time("00:00:00.${digits(10_001)}")`, 'FODT0001'],
    [`xs:duration("PT0.${digits(10_001)}S")`, 'FODT0002'],
    [`xs:gYear("${digits(13)}")`, 'FODT0001'],
    ['xs:date(string-join((1 to 1000) ! "' + digits(12_000) + '"))', 'FORG0001'],
    [`xs:duration("P${digits(20)}Y")`, 'FODT0002'],
  ])

  it('reads a short decimal as the nearest double', () => {
    for (let n = 1; n < 1e16; n = Math.ceil(n * 1.07)) {
      const whole = String(n)
      for (let point = 0; point <= whole.length; point++) {
        const text = `${whole.slice(0, point)}.${whole.slice(point)}`
        assert.equal(parseDouble(text), Number(text))
      }
    }
  })
})

describe('arithmetic', () => {
  const [days, months] = [(text) => `xs:dayTimeDuration("${text}")`, (text) => `xs:yearMonthDuration("${text}")`]

  cases('integers and decimals are exact', [
    ['0.1 + 0.2, 1.1 * 1.1, 0.3 - 0.1, 4294967296 * 4294967296', '0.3 | 1.21 | 0.2 | 18446744073709551616'],
    [
      '1 div 8, 2 div 3, -7 idiv 2, -7 mod 2, 7.5 mod -2, 7.5 idiv 2',
      '0.125 | 0.66666666666666666667 | -3 | -1 | 1.5 | 3',
    ],
    [`0.${'0'.repeat(9000)}1 * 0.${'0'.repeat(9000)}1`, '0'],
    [`${digits(6000)} * ${digits(6000)}`, 'FOAR0002'],
    [`${digits(10_000)} + ${digits(10_000)}`, 'FOAR0002'],
    [`${digits(6000)}.5 * ${digits(6000)}`, 'FOAR0002'],
    ['1 div 0', 'FOAR0001'],
    ['1 mod 0', 'FOAR0001'],
  ])

  cases('floats and doubles follow IEEE 754', [
    [
      '1 div 0e0, 0 div 0e0, -(0e0), 1e0 mod 0, xs:float(1) div 3, <a>2</a> * 1.5',
      'INF | NaN | -0 | NaN | 0.33333334 | 3',
    ],
    ['(xs:float(1) + 1.5) instance of xs:float, (xs:float(1) + 1e0) instance of xs:double, () + 1', 'true | true'],
    ['1e0 idiv 0', 'FOAR0001'],
    ['xs:double("INF") idiv 2', 'FOAR0002'],
    ['"1" + 1', 'XPTY0004'],
    ['-"1"', 'XPTY0004'],
    ['<a>x</a> + 1', 'FORG0001'],
  ])

  cases('durations add, scale and move dates', [
    [
      `${days('P1D')} - ${days('PT25H')}, 1.5 * ${days('PT1H')}, ${days('P1D')} div ${days('PT16H')}`,
      '-PT1H | PT1H30M | 1.5',
    ],
    [`${months('P5M')} div 2, ${months('-P5M')} div 2, ${days('PT10S')} * 0.1e0`, 'P3M | -P2M | PT1S'],
    [`xs:date("2024-01-31") + ${months('P1M')}, xs:date("0001-01-01") - ${days('PT1S')}`, '2024-02-29 | 0000-12-31'],
    [
      `${days('PT2H')} + xs:time("23:30:00+01:00"), xs:date("2024-03-01") - xs:date("2024-02-01+01:00")`,
      '01:30:00+01:00 | P29DT1H',
    ],
    [`${days('P1D')} * xs:double("NaN")`, 'FOCA0005'],
    [`${days('P1D')} div 0`, 'FODT0002'],
    [`${days('P1D')} div ${days('P0D')}`, 'FOAR0001'],
    [`xs:date("999999999999-12-31") + ${days('P1D')}`, 'FODT0001'],
    [`${days('P1D')} + ${months('P1M')}`, 'XPTY0004'],
    [`xs:time("01:00:00") + ${months('P1M')}`, 'XPTY0004'],
    [`xs:gYear("2026") + ${months('P1Y')}`, 'XPTY0004'],
  ])
})

describe('comparisons', () => {
  it('orders the values of each ordered type', async () => {
    const ascending = [
      ['9007199254740992', '9007199254740993'],
      ['0.1', '0.10000000000000000001'],
      ['0.1e0', 'xs:float(0.1)'],
      ['false()', 'true()'],
      ['"&#xFFFD;"', 'xs:anyURI("🐟")'],
      ['xs:date("0079-08-24")', 'xs:date("1979-08-24")'],
      ['xs:dateTime("2026-01-01T01:00:00+02:00")', 'xs:dateTime("2026-01-01T00:00:00")'],
      ['xs:time("00:00:00.1")', 'xs:time("00:00:00.11")'],
      ['xs:yearMonthDuration("P11M")', 'xs:yearMonthDuration("P1Y")'],
      ['xs:dayTimeDuration("-P1D")', 'xs:dayTimeDuration("PT1S")'],
      ['xs:hexBinary("01")', 'xs:hexBinary("0100")'],
      ['xs:base64Binary("AA==")', 'xs:base64Binary("/w==")'],
    ]
    for (const [a, b] of ascending) {
      const query = 'lt le ne < <= != gt ge eq > >= ='.split(' ').map((operator) => `${a} ${operator} ${b}`)
      assert.equal(await answer(query.join()), [...Array(6).fill(true), ...Array(6).fill(false)].join(' | '), a)
    }
  })

  cases('some types have only equality, and some pairs nothing', [
    ['xs:duration("P1Y") eq xs:yearMonthDuration("P12M"), xs:duration("P1M") eq xs:duration("P30D")', 'true | false'],
    ['QName("urn:a", "p:b") eq QName("urn:a", "q:b"), xs:gDay("---02+12:00") eq xs:gDay("---01-12:00")', 'true | true'],
    [
      '0.1 eq xs:float(0.1), -0e0 eq 0, number("x") ! (. eq ., . ne ., . le .), () eq 1',
      'true | true | false | true | false',
    ],
    ['xs:gYear("2025") lt xs:gYear("2026")', 'XPTY0004'],
    ['xs:duration("P1D") lt xs:duration("P2D")', 'XPTY0004'],
    ['xs:hexBinary("00") eq xs:base64Binary("AA==")', 'XPTY0004'],
    ['<a>1</a> eq 1', 'XPTY0004'],
  ])

  cases('in a general comparison, the text of a node takes the type of the other side', [
    ['<a>1.0</a> ! (. = 1, . = xs:byte(1), . = "1", . = <b>1</b>)', 'true | true | false | false'],
    [
      '<a>1</a> = true(), <a>PT1H</a> < xs:dayTimeDuration("P1D"), <a>xs:b</a> = xs:QName("xs:b")',
      'true | true | true',
    ],
    ['<a>x</a> = 1', 'FORG0001'],
  ])

  cases('boolean and not give the effective boolean value', [
    [
      '("", "false", 0.0, number("x"), xs:anyURI("a"), <a/>) ! boolean(.)',
      'false | true | false | false | true | true',
    ],
    ['not(()), not((<a/>, 0)), not(true()), not(false())', 'true | false | false | true'],
    ['boolean((1, 2))', 'FORG0006'],
    ['not(current-date())', 'FORG0006'],
  ])
})
