/** Functions that fold a sequence into one value. */
import { countOf } from '../runtime/stream.ts'
import { after } from '../runtime/wait.ts'
import { define, type Accumulator, type Builtin } from './define.ts'

export const AGGREGATES: readonly Builtin[] = [
  define('fn:count', ['lazy item()*'], 'xs:integer', ([items]) => after(countOf(items), BigInt), {
    accumulator: counter,
  }),
]

function counter(): Accumulator {
  let count = 0
  return { add: () => void count++, result: () => BigInt(count) }
}
