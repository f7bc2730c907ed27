import { LRUCache } from 'lru-cache'

interface BoundedMap<Key, Value> {
  get(key: Key): Value | undefined
  set(key: Key, value: Value): unknown
  delete(key: Key): unknown
  values(): Iterable<Value>
}

/** A map that forgets its least recently used entry. It takes room only as it fills, so a simulator can have thousands. */
export function boundedMap<Key extends string | number, Value extends object | number | boolean>(
  maxEntries: number,
): BoundedMap<Key, Value> {
  return new LRUCache<Key, Value>({ maxSize: maxEntries, sizeCalculation: () => 1 })
}
