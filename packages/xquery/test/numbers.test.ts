import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

describe('functions on numbers', () => {
  cases('number gives NaN for whatever is no number', [
    ['(" 12 ", "1e2", true(), 0.5, xs:byte(3), <a>-INF</a>) ! number()', '12 | 100 | 1 | 0.5 | 3 | -INF'],
    [
      'number(()), ("", ".", "0x10", "Infinity", xs:anyURI("1"), xs:gYear("2001")) ! number(.)',
      'NaN | NaN | NaN | NaN | NaN | NaN | NaN',
    ],
    ['number()', 'XPDY0002'],
  ])

  cases('abs, ceiling and floor keep the type', [
    ['(-3, -1.5, -0e0, xs:float(-2), <a>-4</a>, xs:byte(-128)) ! abs(.)', '3 | 1.5 | 0 | 2 | 4 | 128'],
    ['(2, 1.2, -1.8, -0.2, -0.2e0, xs:float(1.1)) ! ceiling(.)', '2 | 2 | -1 | 0 | -0 | 2'],
    ['(2, 1.8, -1.2, -0e0, xs:double("INF")) ! floor(.)', '2 | 1 | -2 | -0 | INF'],
    ['floor(xs:float(1.5)) instance of xs:float, floor(<a>1</a>) instance of xs:double', 'true | true'],
    ['abs(()), ceiling(()), floor(()), round(()), round-half-to-even((), 1)', ''],
    ['abs("1")', 'XPTY0004'],
  ])

  cases('round takes a half upwards', [
    ['(0.5, -0.5, -1.5, 6.5e0, -0.5e0, 0.49999999999999994e0) ! round(.)', '1 | 0 | -1 | 7 | -0 | 0'],
    ['round(1.005, 2), round(1.005e0, 2), round(-0.125e0, 2), round(-0.001e0, 2)', '1.01 | 1 | -0.12 | -0'],
    ['round(1250, -2), round(-1250, -2), round(1250e0, -2), round(xs:float(-0.04), 1)', '1300 | -1200 | 1300 | -0'],
    ['round(1.7e308, -308), round(5e-324, 324), round(xs:double("NaN"), 2)', 'INF | 5.0E-324 | NaN'],
    ['(7, 7.25, 7.25e0) ! (round(., 99999999999999999999), round(., -1000000000))', '7 | 0 | 7.25 | 0 | 7.25 | 0'],
  ])

  cases('round-half-to-even takes a half to the even side', [
    ['(4.5, 5.5, -4.5, 4.5e0, -5.5e0, -0.5e0, 4.6e0) ! round-half-to-even(.)', '4 | 6 | -4 | 4 | -6 | -0 | 5'],
    ['round-half-to-even(0.125e0, 2), round-half-to-even(0.135, 2), round-half-to-even(250, -2)', '0.12 | 0.14 | 200'],
  ])

  cases('the functions of math follow IEEE 754', [
    ['math:pi(), math:exp(0), math:log(1), math:log(0), math:log10(1e5)', '3.141592653589793 | 1 | 0 | -INF | 5'],
    ['math:sqrt(49), math:sqrt(-1), math:exp10(-5), math:exp10(400), math:sqrt(())', '7 | NaN | 0.00001 | INF'],
    ['math:sin(-0e0), math:cos(0), math:tan(0), math:asin(2), math:acos(1)', '-0 | 1 | 0 | NaN | 0'],
    ['4 * math:atan(1) eq math:pi(), math:atan2(0, -1) eq math:pi()', 'true | true'],
    ['math:pow(3, 4), math:pow(9, 0.5), math:pow(-8, 0.5), math:pow(-0e0, -1), math:pow((), 1)', '81 | 3 | NaN | -INF'],
    ['math:pow(1, number("x")), math:pow(-1, xs:double("INF")), math:pow(-1, 9007199254740993)', '1 | 1 | -1'],
  ])
})

describe('random-number-generator', () => {
  const generators = 'declare function local:g($g, $n) { if ($n = 0) then () else ($g, local:g($g?next(), $n - 1)) };'

  cases('is deterministic', [
    ['random-number-generator()?number eq random-number-generator(())?number', 'true'],
    ['random-number-generator(1)?number eq random-number-generator(2)?number', 'false'],
    ['let $g := random-number-generator() return $g?next()?number eq $g?next()?number', 'true'],
    ['random-number-generator("a")?permute(()), random-number-generator("a")?permute(0)', '0'],
    ['random-number-generator()?next instance of function() as map(xs:string, item())', 'true'],
  ])

  it('repeats between queries only with a seed', async () => {
    const twice = (query) => Promise.all([answer(query), answer(query)])
    assert.equal(...(await twice('random-number-generator(7) ! (?number, ?permute(1 to 20))')))
    assert.notEqual(...(await twice('random-number-generator()?number')))
  })

  it('spreads its numbers and its permutations evenly', async () => {
    for (const key of ['floor($g?number * 6)', 'string-join($g?permute(("a", "b", "c")))']) {
      const groups = `for $g in local:g(random-number-generator(1), 600) group by $k := ${key} return count($g)`
      const counts = (await answer(generators + groups)).split(' | ').map(Number)
      assert.equal(counts.length, 6)
      assert.ok(Math.min(...counts) > 70 && Math.max(...counts) < 130, String(counts))
    }
  })
})
