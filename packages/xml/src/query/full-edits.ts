/**
 * From changes to edits. The standard applies renames, values and plain `into` first, then the other inserts, then
 * replacements, then the values of elements, and deletions last. So of two changes to one place, the later kind wins.
 */
import { commentFragment, instructionFragment, textFragment } from '../edit/fragments.ts'
import type { Edit, Fragment, QualifiedName, Scope } from '../edit/types.ts'
import { pushReversed } from '../form/stack.ts'
import { lengthOf } from '../tree/content.ts'
import type { TreeReader } from '../tree/reader.ts'
import { addressOf, attributesOf, childrenOf, isAttribute } from './cursor.ts'
import { QueryError } from './error.ts'
import type { Scopes } from './scopes.ts'
import type { Task } from './task.ts'
import { textOf } from './text.ts'
import type { Change, Changes, NewAttribute } from './full-changes.ts'
import { nameOf } from './full-constructed.ts'
import type { View } from './full-views.ts'

/** The order of what is put between the same two children. */
const ORDER = ['first', 'after', 'into', 'last', 'before', 'instead'] as const

type Gap = Partial<Record<(typeof ORDER)[number], readonly Fragment[]>>

/** The changes to one element's name and attributes. */
interface Tag {
  name?: QualifiedName
  readonly removed: QualifiedName[]
  readonly added: NewAttribute[]
}

export function* editsFrom({ byNode }: Changes, scopes: Scopes, reader: TreeReader): Task<Edit[]> {
  const edits: Edit[] = []
  const gaps = new Map<View | undefined, Map<number, Gap>>()
  const tags = new Map<View, Tag>()
  const isGone = (node: View): boolean => Boolean(byNode.get(node)?.isDeleted ?? byNode.get(node)?.replacement)
  const isInVain = memoisedUpwards((node) => isGone(node) || byNode.get(node)?.value !== undefined)
  const put = (parent: View | undefined, index: number, what: Gap): void => {
    if (isInVain(parent) || Object.values(what).every((fragments) => fragments === undefined)) return
    const list = gaps.get(parent) ?? new Map<number, Gap>()
    gaps.set(parent, list.set(index, { ...list.get(index), ...what }))
  }
  const tagOf = (element: View): Tag => {
    const tag = tags.get(element) ?? { removed: [], added: [] }
    tags.set(element, tag)
    return tag
  }

  for (const [node, change] of byNode) {
    const { cursor, parent } = node
    const { before, after, first, into, last } = change.inserted
    if (isAttribute(cursor)) {
      if (!parent) throw new QueryError('an attribute can be changed only within its element')
      tagOf(parent).removed.push(nameOf(node))
      const attributes = change.replacement?.attributes ?? []
      for (const attribute of attributes) tagOf(parent).added.push(attribute)
      if (isGone(node)) continue
      tagOf(parent).added.push({
        name: change.name ?? nameOf(node),
        value: change.value ?? (yield* textOf(cursor, reader)),
      })
      continue
    }
    const instead = isGone(node) ? (change.replacement?.nodes ?? []) : yield* changedLeaf(node, change, reader)
    put(parent, cursor.index, { before, instead })
    put(parent, cursor.index + 1, { after })
    if (cursor.entry?.type === 'leaf') continue

    const length = childrenOf(cursor).reduce((sum, entry) => sum + lengthOf(entry), 0)
    put(node, 0, { first })
    put(node, length, { into, last })
    if (change.name) tagOf(node).name = change.name
    for (const attribute of change.added) tagOf(node).added.push(attribute)
    if (change.value !== undefined && !isGone(node) && !isInVain(parent)) {
      const insert = change.value === '' ? [] : [textFragment(change.value)]
      edits.push({ type: 'splice', parent: addressOf(cursor), index: 0, deleteCount: length, insert })
    }
  }

  for (const [element, tag] of tags) {
    checkBindings(tag, yield* scopes.inside(element.cursor))
    yield* checkDistinct(element, tag, reader)
    if (isGone(element) || isInVain(element.parent)) continue
    const at = addressOf(element.cursor)
    if (tag.name) edits.push({ type: 'rename', at, name: tag.name })
    for (const name of tag.removed) edits.push({ type: 'attribute', at, name, value: null })
    for (const { name, value } of tag.added) edits.push({ type: 'attribute', at, name, value })
  }
  for (const [parent, list] of gaps) {
    const address = parent ? addressOf(parent.cursor) : []
    for (const [index, gap] of list) {
      const insert = ORDER.flatMap((place) => gap[place] ?? [])
      edits.push({ type: 'splice', parent: address, index, deleteCount: gap.instead ? 1 : 0, insert })
    }
  }
  return edits
}

/** Whether `holds` is true of a node or of any of its ancestors. */
function memoisedUpwards(holds: (node: View) => boolean): (node: View | undefined) => boolean {
  const known = new Map<View, boolean>()
  return (node) => {
    const unknown = []
    let at = node
    for (; at && !known.has(at); at = at.parent) unknown.push(at)
    let answer = at !== undefined && known.get(at) === true
    for (const next of unknown.reverse()) known.set(next, (answer ||= holds(next)))
    return answer
  }
}

function* changedLeaf(
  { cursor, nodeName }: View,
  { name, value }: Change,
  reader: TreeReader,
): Task<Fragment[] | undefined> {
  if (cursor.entry?.type !== 'leaf' || (name === undefined && value === undefined)) return undefined
  const text = value ?? (yield* textOf(cursor, reader))
  if (cursor.entry.name.kind === 'instruction') return [instructionFragment(name?.qname ?? nodeName, text)]
  return [cursor.entry.name.kind === 'comment' ? commentFragment(text) : textFragment(text)]
}

function checkBindings({ name: newName, added }: Tag, scope: Scope): void {
  const bound = new Map<string, string>()
  for (const { qname, uri } of [newName ?? [], added.map(({ name }) => name)].flat()) {
    if (uri === '') continue
    const prefix = qname.slice(0, Math.max(qname.indexOf(':'), 0))
    // An attribute with no prefix is given one, and never binds the default namespace.
    if (prefix === '' && qname !== newName?.qname) continue
    const rival = scope.get(prefix) ?? bound.get(prefix) ?? uri
    if (rival !== uri) {
      const cause = `the name ${qname} is in the namespace ${uri}, but on that element its prefix stands for ${rival}`
      throw new QueryError(cause, scope.has(prefix) ? 'XUDY0023' : 'XUDY0024')
    }
    bound.set(prefix, uri)
  }
}

function* checkDistinct(element: View, { removed, added }: Tag, reader: TreeReader): Task<void> {
  if (added.length === 0) return
  const keyOf = ({ qname, uri }: QualifiedName): string => `${qname.slice(qname.indexOf(':') + 1)} ${uri}`
  const taken = new Set<string>()
  const pending = [...attributesOf(element.cursor)]
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type !== 'link') taken.add(keyOf(entry.name))
    else pushReversed(pending, reader.peek(entry) ?? (yield { link: entry, ahead: [] }))
  }
  for (const name of removed) taken.delete(keyOf(name))
  for (const { name } of added) {
    if (taken.has(keyOf(name))) {
      throw new QueryError(`it would give ${element.nodeName} the attribute ${name.qname} twice`, 'XUDY0021')
    }
    taken.add(keyOf(name))
  }
}
