/** Reading a node's lists and values, wherever their blocks are. */
import { constants } from 'node:buffer'
import { invariant, InvalidInputError } from '@shoal/core'
import type { Scope } from '../edit/types.ts'
import type { Element, Entry, Leaf, Link, Value } from '../form/entry.ts'
import { pushReversed } from '../form/stack.ts'
import { declaredPrefix, XMLNS_URI } from '../syntax/namespaces.ts'
import { open, type Task } from './task.ts'

export const NO_SCOPE: Scope = new Map()

export function lengthOf(entry: Entry): number {
  return entry.type === 'link' ? entry.summary.length : 1
}

export function sizeOf(list: readonly Entry[]): number {
  return list.reduce((size, entry) => size + lengthOf(entry), 0)
}

/** The nodes of a list, without those behind the links that are not `wanted`. */
export function* nodesOf(
  list: readonly Entry[],
  wanted: (link: Link) => boolean = () => true,
): Task<(Element | Leaf)[]> {
  const nodes = []
  const pending = list.toReversed()
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type !== 'link') nodes.push(entry)
    else if (wanted(entry)) pushReversed(pending, yield* open(entry))
  }
  return nodes
}

/** The node at `index`, and how many blocks were opened to reach it. */
export function* nodeAt(list: readonly Entry[], index: number): Task<{ node: Element | Leaf; levels: number }> {
  for (let entries = list, left = index, levels = 0; ; levels++) {
    let found: Entry | undefined
    for (const entry of entries) {
      found = entry
      if (left < lengthOf(entry)) break
      left -= lengthOf(entry)
    }
    invariant(found, 'an index is within its list')
    if (found.type !== 'link') return { node: found, levels }
    entries = yield* open(found)
  }
}

export function* stringOf(value: Value): Task<string> {
  return typeof value === 'string' ? value : yield* textIn([value])
}

/** All the text and pieces of values in `list` and below it. It is bounded by Node's longest string. */
export function* textIn(list: readonly Entry[]): Task<string> {
  let text = ''
  const pending = list.toReversed()
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'link') pushReversed(pending, yield* open(entry))
    else if (entry.type === 'element') pushReversed(pending, entry.children)
    else if (entry.name.kind !== 'text' && !entry.name.kind.endsWith('-piece')) continue
    else if (typeof entry.value !== 'string') pending.push(entry.value)
    else if (text.length + entry.value.length <= constants.MAX_STRING_LENGTH) text += entry.value
    else throw new InvalidInputError('this text is too large for one string. Use stream()')
  }
  return text
}

export function* attributesOf({ attributes }: Element, wanted?: (link: Link) => boolean): Task<Leaf[]> {
  return (yield* nodesOf(attributes, wanted)).filter((node) => node.type === 'leaf')
}

/** The scope of an element's children, given that of its parent. */
export function* scopeInside(element: Element, outer: Scope): Task<Scope> {
  if (element.attributes.length === 0) return outer
  const declared = new Map<string, string>()
  const mayDeclare = ({ summary }: Link): boolean =>
    summary.siblings?.some(({ name }) => name.uri === XMLNS_URI) ?? true
  for (const { name, value } of yield* attributesOf(element, mayDeclare)) {
    const prefix = declaredPrefix(name.qname)
    if (prefix !== undefined) declared.set(prefix, yield* stringOf(value))
  }
  return extended(outer, declared)
}

/** `outer` itself, if `declared` changes nothing. */
export function extended(outer: Scope, declared: Scope): Scope {
  let scope: Map<string, string> | undefined
  for (const [prefix, uri] of declared) {
    if (prefix === 'xml' || (outer.get(prefix) ?? '') === uri) continue
    scope ??= new Map(outer)
    if (uri === '') scope.delete(prefix)
    else scope.set(prefix, uri)
  }
  return scope ?? outer
}

/** The prefixes that the two scopes bind differently. */
export function changedPrefixes(a: Scope, b: Scope): string[] {
  return a === b ? [] : [...new Set([...a.keys(), ...b.keys()])].filter((prefix) => a.get(prefix) !== b.get(prefix))
}
