import assert from 'node:assert/strict'
import { answer, cases } from './cases.ts'

const SALES = '<r><s k="a">1.5</s><s k="b">7</s><s k="a">10</s><s k="c">n/a</s></r>'

describe('aggregates', () => {
  cases('sum adds numbers or durations of one kind', [
    ['sum(1 to 100), sum((0.1, 0.2)), sum((0.1e0, 0.2)), sum([1, [2, 3]])', '5050 | 0.3 | 0.30000000000000004 | 6'],
    ['sum((9007199254740992, 1))', '9007199254740993'],
    ['sum((1, xs:float(2))) instance of xs:float, sum(xs:byte(1)) instance of xs:byte', 'true | true'],
    ['sum(()), sum((), "none"), count(sum((), ())), sum(4, "none"), count(sum#2((), ()))', '0 | none | 0 | 4 | 0'],
    ['sum(-0e0), sum((xs:double("INF"), xs:double("-INF")))', '-0 | NaN'],
    ['sum(("PT20H", "PT5H") ! xs:dayTimeDuration(.))', 'P1DT1H'],
    ['sum("1")', 'FORG0006'],
    ['sum(xs:duration("P1D"))', 'FORG0006'],
    ['sum((xs:dayTimeDuration("P1D"), 1))', 'FORG0006'],
    ['sum((xs:dayTimeDuration("P1D"), xs:yearMonthDuration("P1Y")))', 'FORG0006'],
  ])

  cases('avg divides the sum by the count', [
    ['avg((1, 2)), avg((1, 2)) instance of xs:decimal, avg((1e0, 2)), count(avg(()))', '1.5 | true | 1.5 | 0'],
    ['avg(("P1Y", "P2Y") ! xs:yearMonthDuration(.))', 'P1Y6M'],
    ['avg((1, true()))', 'FORG0006'],
  ])

  cases('min and max take any ordered type', [
    ['min((3, -1, 2)), max((3, 4.5, 4e0)), count(max(()))', '-1 | 4.5 | 0'],
    ['min(("b", "B", "a")), max((false(), true())), max(("0A", "09FF") ! xs:hexBinary(.))', 'B | true | 0A'],
    ['max(("12:00:00+02:00", "11:00:00Z") ! xs:time(.))', '11:00:00Z'],
    ['min(("P1D", "PT23H") ! xs:dayTimeDuration(.))', 'PT23H'],
    ['max((1e0, number("x"), 2e0)), min((xs:float("NaN"), 1, xs:float(0))), min((1, number("x")))', 'NaN | NaN | NaN'],
    ['max(("a", "b"), "http://www.w3.org/2005/xpath-functions/collation/codepoint")', 'b'],
    ['max("a", "urn:none")', 'FOCH0002'],
    ['max((1e0, "a"))', 'FORG0006'],
    ['min(xs:gYear("2001"))', 'FORG0006'],
    ['min(xs:QName("a"))', 'FORG0006'],
    ['min(xs:duration("P1D"))', 'FORG0006'],
    ['max((current-date(), current-dateTime()))', 'FORG0006'],
  ])

  cases('min and max promote only between primitive types', [
    ['max((5, 1e0)) instance of xs:double, max((5, xs:float(1))) instance of xs:float', 'true | true'],
    ['max((xs:byte(5), 1.5)) instance of xs:byte', 'true'],
    ['max((xs:anyURI("z"), "a")) instance of xs:string, max(xs:anyURI("z")) instance of xs:anyURI', 'true | true'],
    ['min((0.1, xs:float(7), 9e0))', '0.1'],
  ])

  cases(
    'the text of nodes counts as doubles, in groups too',
    [
      ['//s[@k != "c"] => sum(), max(//s[@k != "c"]), min(//s[@k != "c"]) instance of xs:double', '18.5 | 10 | true'],
      ['sum(//s)', 'FORG0001'],
      ['max(//s)', 'FORG0001'],
      [
        'for $s in //s group by $k := $s/@k where $k != "c" return (count($s), sum($s), avg($s), min($s), max($s))',
        '2 | 11.5 | 5.75 | 1.5 | 10 | 1 | 7 | 7 | 7 | 7',
      ],
    ],
    SALES,
  )

  it('stops an endless sum at the signal', async () => {
    const query = answer('sum(1 to 1000000000000000)', undefined, AbortSignal.timeout(10))
    await assert.rejects(query, { name: 'TimeoutError' })
  })
})
