/** A function for each type that a value can be cast to, such as `xs:date`. */
import { cast, castToList } from '../atomic/cast.ts'
import { ANY_ATOMIC, ATOMIC_TYPES, LIST_TYPES, NOTATION } from '../atomic/types.ts'
import { define, type Builtin } from './define.ts'

export const CONSTRUCTORS: readonly Builtin[] = [
  ...[...ATOMIC_TYPES.values()]
    .filter((type) => type !== ANY_ATOMIC && type !== NOTATION)
    .map((type) =>
      define(String(type), ['xs:anyAtomicType?'], `${String(type)}?`, ([value], { context }) =>
        value === undefined ? undefined : cast(value, type, context.namespaces),
      ),
    ),
  ...Array.from(LIST_TYPES, ([local, type]) =>
    define(`xs:${local}`, ['xs:anyAtomicType?'], `${String(type)}*`, ([value]) =>
      value === undefined ? undefined : castToList(value, type),
    ),
  ),
]
