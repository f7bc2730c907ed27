import { cases } from './cases.ts'

describe('higher-order functions', () => {
  cases('they call a function for each item', [
    ['for-each((1, 2), function($n) { $n, -$n })', '1 | -1 | 2 | -2'],
    ['filter(1 to 1000000000000000, function($n) { $n mod 7 = 0 })[2]', '14'],
    ['filter(1, function($n) { $n })', 'XPTY0004'],
    ['for-each(1, concat#2)', 'XPTY0004'],
    ['fold-left(1 to 3, "z", concat#2), fold-right(1 to 3, "z", concat#2)', 'z123 | 123z'],
    ['for-each-pair(1 to 1000000000000000, ("a", "b"), concat#2), for-each-pair(1, (2, 3), concat#2)', '1a | 2b | 12'],
  ])

  cases('sort is stable, and compares keys item by item', [
    ['sort((3, 1e0, xs:float("NaN"), 2.5))', 'NaN | 1 | 2.5 | 3'],
    ['sort((2, -1, -2, 1), (), abs#1)', '-1 | 1 | 2 | -2'],
    ['sort(([2], [1, 5], [], [1])) ! array:size(.)', '0 | 1 | 2 | 1'],
    ['sort((<a>9</a>, <a>10</a>)) ! string()', '10 | 9'],
    ['sort((xs:QName("a"), xs:QName("a")))', 'a | a'],
    ['sort((1, "a"))', 'XPTY0004'],
    ['sort(1, "urn:none")', 'FOCH0002'],
  ])

  cases('functions can be looked up, examined and applied', [
    ['function-name(abs#1), function-name(function() { 1 }), function-arity(concat#5)', 'fn:abs | 5'],
    ['declare function local:f($n) { $n + 1 }; function-lookup(xs:QName("local:f"), 1)(2)', '3'],
    ['(<a/> ! function-lookup(xs:QName("fn:name"), 0))()', 'a'],
    ['(-1, 2, 1000000000000) ! function-lookup(xs:QName("fn:abs"), .)', ''],
    ['function-lookup(xs:QName("fn:concat"), 1000000000)', 'FOAR0002'],
    ['apply(concat#3, ["a", (), "c"])', 'ac'],
    ['apply(abs#1, [])', 'FOAP0001'],
  ])
})
