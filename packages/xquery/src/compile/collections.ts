/** Constructors of maps and arrays, and the lookup operator. */
import { textOf, type Atomic } from '../atomic/atomic.ts'
import { fail, quoted } from '../error.ts'
import { forEach } from '../runtime/stream.ts'
import { after, mapAll } from '../runtime/wait.ts'
import type { Of } from '../syntax/expression.ts'
import { ArrayItem } from '../values/array.ts'
import { describe, EMPTY, type Item } from '../values/item.ts'
import { MapItem, mapKeyOf, type MapEntry } from '../values/map.ts'
import { fromAll, fromEach, optionalAtomic, type Code } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

export const COLLECTIONS: Compilers<'map' | 'array' | 'lookup'> = { map, array, lookup }

function map({ at, operands }: Of<'map'>, scope: Scope): Code {
  const parts = scope.compileAll(operands)
  return fromAll(at, (frame) =>
    after(
      mapAll(parts, (part) => part.all(frame)),
      (values) => {
        const entries: MapEntry[] = []
        for (let i = 0; i < values.length; i += 2) {
          const key =
            optionalAtomic(values[i] ?? EMPTY, "a map's key", at) ?? fail('XPTY0004', "a map's key cannot be empty", at)
          entries.push([key, values[i + 1] ?? EMPTY])
        }
        const made = new MapItem(entries)
        return made.size === entries.length
          ? [made]
          : fail('XQDY0137', `the key ${quoted(repeatedKey(entries))} is given twice`, at)
      },
    ),
  )
}

function repeatedKey(entries: readonly MapEntry[]): string {
  const seen = new Set<string>()
  return textOf(entries.find(([key]) => seen.size === seen.add(mapKeyOf(key)).size)?.[0] ?? '')
}

function array({ at, operands, isCurly }: Of<'array'>, scope: Scope): Code {
  const parts = scope.compileAll(operands)
  return fromAll(at, (frame) =>
    after(
      mapAll(parts, (part) => part.all(frame)),
      (values) => [new ArrayItem(isCurly ? values.flat().map((item) => [item]) : values)],
    ),
  )
}

function lookup({ at, operands }: Of<'lookup'>, scope: Scope): Code {
  const [source, keys] = scope.compileAll(operands) as [Code, Code | undefined]
  const checked = (item: Item): MapItem | ArrayItem =>
    item instanceof MapItem || item instanceof ArrayItem
      ? item
      : fail('XPTY0004', `"?" needs a map or an array, but got ${describe([item])}`, at)
  return fromEach(at, (frame, take, skip) =>
    source.each(frame, (item) => {
      const found = checked(item)
      if (!keys) {
        const values = found instanceof ArrayItem ? found.members : found.entries().map(([, value]) => value)
        return forEach(values, (value) => forEach(value, take, skip))
      }
      return keys.each(frame, (key) => {
        frame.run.at = at
        const value = found instanceof MapItem ? (found.get(key as Atomic) ?? EMPTY) : found.invoke([[key]])
        return after(value, (items) => forEach(items, take, skip))
      })
    }),
  )
}
