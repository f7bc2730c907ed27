/** Functions on nodes, and on the focus. */
import { fail } from '../error.ts'
import { eachAtomic, stringOf } from '../values/atomize.ts'
import type { Take } from '../runtime/stream.ts'
import { define, type Builtin } from './define.ts'

export const NODES: readonly Builtin[] = [
  define('fn:position', [], 'xs:integer', (_, { focus }) => focus?.position ?? noFocus(), { focus: 'position' }),
  define('fn:last', [], 'xs:integer', (_, { focus }) => focus?.size ?? noFocus(), { focus: 'size' }),
  define('fn:string', ['item()?'], 'xs:string', ([item]) => (item === undefined ? '' : stringOf(item)), {
    focus: 'item',
  }),
  define(
    'fn:data',
    ['lazy item()*'],
    'xs:anyAtomicType*',
    ([items]) =>
      (take: Take) =>
        items((item) => eachAtomic(item, take)),
    { focus: 'item' },
  ),
]

function noFocus(): never {
  fail('XPDY0002', 'there is no context item')
}
