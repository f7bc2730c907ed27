/** What `parse-json` and `json-to-xml` make of JSON. */
import { FN_URI, QName } from '../atomic/qname.ts'
import { TEXT_NAME } from '../tree/content.ts'
import { elementEntry, leafEntry, nodeName, type ElementEntry, type Entry, type NodeName } from '../tree/entry.ts'
import { ArrayItem } from '../values/array.ts'
import { EMPTY, type Sequence } from '../values/item.ts'
import { MapItem } from '../values/map.ts'
import type { Builder } from './reader.ts'

export const ITEM_BUILDER: Builder<Sequence> = {
  scalar(kind, text) {
    if (kind === 'null') return EMPTY
    return [kind === 'string' ? text : kind === 'number' ? Number(text) : text === 'true']
  },
  array: (members) => [new ArrayItem(members)],
  object: (members, positions) => [new MapItem(Array.from(positions, ([key, at]) => [key, members[at] ?? EMPTY]))],
}

/** With `escapes`, a backslash in a string or a key starts an escape, and an attribute says so. */
export function elementBuilder(escapes: boolean): Builder<ElementEntry> {
  const names = new Map<string, NodeName>()
  const keyName = nodeName('attribute', new QName('', 'key'))
  const marks = (local: string, text: string): Entry[] =>
    escapes && text.includes('\\') ? [leafEntry(nodeName('attribute', new QName('', local)), 'true')] : []
  const element = (local: string, key: string | undefined, children: Entry[], more: Entry[] = []): ElementEntry => {
    const name = names.get(local) ?? nodeName('element', new QName(FN_URI, local))
    names.set(local, name)
    const attributes = key === undefined ? more : [leafEntry(keyName, key), ...marks('escaped-key', key), ...more]
    return elementEntry(name, attributes, children)
  }
  return {
    scalar: (kind, text, key) =>
      element(kind, key, kind === 'null' || text === '' ? [] : [leafEntry(TEXT_NAME, text)], marks('escaped', text)),
    array: (members, key) => element('array', key, members),
    object: (members, _, key) => element('map', key, members),
  }
}
