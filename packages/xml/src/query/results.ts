/** A query's items as JavaScript values. */
import type { ContentKey } from '@shoal/core'
import * as xquery from '@shoal/xquery'
import { after, ArrayItem, MapItem, MAX_ITEMS, Node, textOf, Wait } from '@shoal/xquery'
import type { Item, Maybe, Sequence } from '@shoal/xquery'
import { applyEdits } from '../edit/apply.ts'
import { isResident, resident } from '../edit/detach.ts'
import type { Edit, Tree } from '../edit/types.ts'
import type { XmlDocument, XmlNode } from '../document.ts'
import { documentOf, nodeOf } from '../node.ts'
import type { Link } from '../form/entry.ts'
import { NO_SCOPE, nodesOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { QueryError } from './error.ts'
import type { Evaluation } from './evaluation.ts'
import { NumberText } from './item-text.ts'
import { storedElement, storedLeaf } from './stored-form.ts'
import type { QueryItem } from './types.ts'

const NO_CHILDREN: Tree = { top: [], scope: NO_SCOPE, isDocument: true }

/** Of maps and arrays. Whoever takes a result, such as `JSON.stringify`, is likely to recurse. */
const MAX_LEVELS = 1000

export class Results {
  readonly #evaluation: Evaluation
  readonly #key: ContentKey | undefined
  readonly #numbersAsText: boolean
  /** One array can be in another many times, so a small value can stand for a result of any size. */
  #memberCount = 0

  /** The XML values among the results get `key`. */
  constructor(evaluation: Evaluation, key: ContentKey | undefined, numbersAsText: boolean) {
    this.#evaluation = evaluation
    this.#key = key
    this.#numbersAsText = numbersAsText
  }

  /** The engine drives this too, so that the signal and the limit on the heap hold. */
  of(items: Sequence): Promise<QueryItem[]> {
    return xquery.drive(() => this.#valuesOf(items, 0), this.#evaluation.reader.signal)
  }

  #valuesOf(items: Sequence, level: number): Maybe<QueryItem[]> {
    return xquery.mapAll(items, (item) => xquery.paced(this.#valueOf(item, level)))
  }

  #valueOf(item: Item, level: number): Maybe<QueryItem> {
    if (xquery.isAtomic(item)) {
      if (!this.#numbersAsText || !xquery.isNumeric(xquery.unrestricted(item))) return xquery.plainValueOf(item)
      return level === 0 ? textOf(item) : new NumberText(textOf(item))
    }
    if (item instanceof Node) return this.#xmlValueOf(item)
    if (item instanceof ArrayItem) return this.#membersOf(item.members, level + 1)
    if (!(item instanceof MapItem)) throw new QueryError('a function cannot be a result', 'SENR0001')
    const entries = item.entries()
    const keys = entries.map(([key]) => textOf(key))
    if (new Set(keys).size < keys.length)
      throw new QueryError('two keys of a map in the result have the same text', 'SERE0022')
    const members = entries.map(([, value]) => value)
    return after(this.#membersOf(members, level + 1), (values) =>
      Object.fromEntries(keys.map((key, i) => [key, values[i] ?? null])),
    )
  }

  /** An empty member is null, and one of several items is an array. */
  #membersOf(members: readonly Sequence[], level: number): Maybe<(QueryItem | null)[]> {
    if (level > MAX_LEVELS) xquery.overLimit('the nesting of maps and arrays in the result', MAX_LEVELS, 'levels')
    return xquery.mapAll(members, (member) => {
      this.#memberCount += member.length || 1
      if (this.#memberCount > MAX_ITEMS)
        xquery.overLimit('the content of the maps and arrays in the result', MAX_ITEMS, 'items')
      return after(xquery.paced(this.#valuesOf(member, level)), (items) =>
        items.length > 1 ? items : (items[0] ?? null),
      )
    })
  }

  #xmlValueOf(node: Node): Maybe<XmlNode | XmlDocument> {
    if (node.kind === 'namespace') throw new QueryError('a namespace node cannot be a result', 'SENR0001')
    if (node.kind === 'document') return this.#documentOf(node)
    return after(this.#evaluation.fragmentOf(node), (fragment) =>
      after(isResident(fragment) ? fragment : this.#evaluation.perform(resident(fragment)), (ready) =>
        nodeOf(ready, this.#key),
      ),
    )
  }

  #documentOf(node: Node): Maybe<XmlDocument> {
    const source = this.#evaluation.sourceOf(node)
    if (source) return documentOf(source, { key: this.#key })
    const { reader } = this.#evaluation
    const tree = after(
      this.#evaluation.perform(insertionOf(node)),
      (edit) => new Wait(applyEdits(NO_CHILDREN, [edit], reader)),
    )
    return after(tree, (made) => documentOf(made, { key: this.#key }))
  }
}

/** A new document is made by an edit, so that its DOCTYPE gives its defaults to the elements. */
function* insertionOf(document: Node): Task<Edit> {
  const top = []
  for (const child of document.childEntries) {
    if (child.type === 'element') top.push(yield* storedElement(child, NO_SCOPE, 0))
    else if (child.type === 'leaf') top.push(storedLeaf(child))
    else for (const node of yield* nodesOf([child as Link])) top.push(node)
  }
  if (top.filter(({ type }) => type === 'element').length !== 1 || top.some(({ name }) => name.kind === 'text')) {
    throw new QueryError('a document in the result must have one element, and no text outside it', 'SEPM0004')
  }
  const insert = top.map((entry) => ({ entry, scope: NO_SCOPE }))
  return { type: 'splice', parent: [], index: 0, deleteCount: 0, insert }
}
