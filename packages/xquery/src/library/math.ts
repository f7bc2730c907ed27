/** Powers, logarithms and trigonometry, as IEEE 754 defines them. */
import { doubleOf, type Numeric } from '../atomic/number.ts'
import { define, type Builtin } from './define.ts'

const AS_IN_JAVASCRIPT = ['exp', 'log', 'log10', 'sqrt', 'sin', 'cos', 'tan', 'asin', 'acos', 'atan'] as const

export const MATH: readonly Builtin[] = [
  ...AS_IN_JAVASCRIPT.map((name) => onDouble(`math:${name}`, Math[name])),
  onDouble('math:exp10', (exponent) => power(10, exponent)),
  define('math:pi', [], 'xs:double', () => Math.PI),
  define('math:atan2', ['xs:double', 'xs:double'], 'xs:double', ([y, x]) => Math.atan2(y, x)),
  define('math:pow', ['xs:double?', 'xs:numeric'], 'xs:double?', ([base, exponent]) =>
    base === undefined ? undefined : power(base, exponent),
  ),
]

function onDouble(name: string, compute: (value: number) => number): Builtin {
  return define(name, ['xs:double?'], 'xs:double?', ([value]) => (value === undefined ? undefined : compute(value)))
}

function power(base: number, exponent: Numeric): number {
  const double = doubleOf(exponent)
  // As a double, a large odd integer would be even.
  if (typeof exponent === 'bigint' && (base < 0 || Object.is(base, -0))) {
    return (exponent % 2n === 0n ? 1 : -1) * power(-base, double)
  }
  // JavaScript gives NaN for these, and misses some powers of ten by one bit.
  if (base === 1 || (base === -1 && Math.abs(double) === Infinity)) return 1
  return base === 10 && Number.isSafeInteger(double) ? Number(`1e${double}`) : base ** double
}
