/** Functions on sequences. */
import { fail } from '../error.ts'
import { collect, slice } from '../runtime/stream.ts'
import { after } from '../runtime/wait.ts'
import { describe, type Item } from '../values/item.ts'
import { define, type Accumulator, type Builtin } from './define.ts'

const PART = { isSubsequence: true }
const UNORDERED = { ignoresOrder: true }

export const SEQUENCES: readonly Builtin[] = [
  define('fn:exists', ['lazy item()*'], 'xs:boolean', ([items]) => items(() => true), UNORDERED),
  define(
    'fn:empty',
    ['lazy item()*'],
    'xs:boolean',
    ([items]) =>
      after(
        items(() => true),
        (found) => !found,
      ),
    UNORDERED,
  ),
  define('fn:head', ['lazy item()*'], 'item()?', ([items]) => slice(items, 0, 1), { ...PART, accumulator: first }),
  define('fn:tail', ['lazy item()*'], 'item()*', ([items]) => slice(items, 1, Infinity), PART),
  define(
    'fn:zero-or-one',
    ['item()*'],
    'item()?',
    ([items]) => (items.length <= 1 ? items : fail('FORG0003', `zero-or-one got ${describe(items)}`)),
    PART,
  ),
  define(
    'fn:exactly-one',
    ['item()*'],
    'item()',
    ([items]) => (items.length === 1 ? items : fail('FORG0005', `exactly-one got ${describe(items)}`)),
    PART,
  ),
  define('fn:reverse', ['lazy item()*'], 'item()*', ([items]) => after(collect(items), (all) => all.reverse())),
]

function first(): Accumulator {
  let found: Item | undefined
  return { add: (item) => void (found ??= item), result: () => found }
}
