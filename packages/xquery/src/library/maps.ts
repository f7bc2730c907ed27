/** Functions on maps. */
import { textOf, type Atomic } from '../atomic/atomic.ts'
import { fail, quoted } from '../error.ts'
import { checkLength, forEach, type Stream, type Take } from '../runtime/stream.ts'
import { after, awaited, perform, spend, type Maybe, type Task } from '../runtime/wait.ts'
import { ArrayItem } from '../values/array.ts'
import type { Item, Sequence } from '../values/item.ts'
import { MapItem, mapKeyOf, type MapEntry } from '../values/map.ts'
import { define, type Builtin } from './define.ts'
import { fold } from './higher-order.ts'
import { duplicatesOption } from './options.ts'

const POLICIES = ['use-first', 'reject', 'use-last', 'use-any', 'combine'] as const
type Policy = (typeof POLICIES)[number]

/** Putting one entry takes about as long as copying this many. */
const COPIES_PER_PUT = 4

export const MAPS: readonly Builtin[] = [
  define('map:size', ['map(*)'], 'xs:integer', ([map]) => BigInt(map.size)),
  define('map:keys', ['map(*)'], 'xs:anyAtomicType*', ([map]) => map.entries().map(([key]) => key)),
  define('map:contains', ['map(*)', 'xs:anyAtomicType'], 'xs:boolean', ([map, key]) => map.get(key) !== undefined),
  define('map:get', ['map(*)', 'xs:anyAtomicType'], 'item()*', ([map, key]) => map.get(key)),
  define('map:entry', ['xs:anyAtomicType', 'item()*'], 'map(*)', ([key, value]) => new MapItem([[key, value]])),
  define('map:put', ['map(*)', 'xs:anyAtomicType', 'item()*'], 'map(*)', ([map, key, value]) => map.put([key, value])),
  define('map:remove', ['map(*)', 'lazy xs:anyAtomicType*'], 'map(*)', ([map, keys]) =>
    fold(keys, map, (rest, key) => rest.remove(key)),
  ),
  define('map:merge', ['lazy map(*)*', '[map(*)]'], 'map(*)', ([maps, options]) =>
    after(duplicatesOption(options, POLICIES), (policy) => merge(maps, policy)),
  ),
  define('map:find', ['item()*', 'xs:anyAtomicType'], 'array(*)', ([items, key]) => perform(find(items, key))),
  define(
    'map:for-each',
    ['map(*)', 'function(xs:anyAtomicType, item()*) as item()*'],
    'item()*',
    ([map, action]) =>
      (take: Take) =>
        forEach(map.entries(), ([key, value]) => after(action.invoke([[key], value]), (items) => forEach(items, take))),
  ),
]

/** The first map is not copied for a few entries more, so that a fold can merge into it. */
function merge(maps: Stream<MapItem>, policy: Policy): Maybe<MapItem> {
  let first: MapItem | undefined
  const changes = new Map<string, MapEntry>()
  const combined = new Set<Sequence>()
  const combine = (known: Sequence, more: Sequence): Sequence => {
    checkLength(known.length + more.length)
    spend(more.length)
    const items = combined.has(known) ? (known as Item[]) : [...known]
    combined.add(items)
    for (const item of more) items.push(item)
    return items
  }
  const add = (entry: MapEntry): false => {
    const key = mapKeyOf(entry[0])
    const known = changes.get(key) ?? first?.entryOf(entry[0])
    if (!known || policy === 'use-last') checkLength(changes.set(key, entry).size)
    else if (policy === 'combine') changes.set(key, [known[0], combine(known[1], entry[1])])
    else if (policy === 'reject') fail('FOJS0003', `the key ${quoted(textOf(entry[0]))} is in more than one map`)
    return false
  }
  const done = maps((map) => {
    if (first) return forEach(map.entries(), add)
    first = map
    return false
  })
  return after(done, () => withEntries(first ?? new MapItem([]), [...changes.values()]))
}

function withEntries(map: MapItem, entries: readonly MapEntry[]): MapItem {
  if (entries.length * COPIES_PER_PUT > map.size) return new MapItem([...map.entries(), ...entries])
  spend(entries.length * COPIES_PER_PUT)
  return entries.reduce((before, entry) => before.put(entry), map)
}

function* find(input: Sequence, key: Atomic): Task<ArrayItem> {
  const found: Sequence[] = []
  const open: Iterator<Item, undefined>[] = [input.values()]
  for (let items = open.at(-1); items; items = open.at(-1)) {
    const item = yield* awaited(items.next().value)
    if (item === undefined) open.pop()
    else if (item instanceof ArrayItem) open.push(itemsIn(item.members))
    else if (item instanceof MapItem) {
      const value = item.get(key)
      if (value) checkLength(found.push(value))
      open.push(itemsIn(item.entries().map((entry) => entry[1])))
    }
  }
  return new ArrayItem(found)
}

function* itemsIn(sequences: readonly Sequence[]): Generator<Item, undefined> {
  for (const items of sequences) yield* items
}
