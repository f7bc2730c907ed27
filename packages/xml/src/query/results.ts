/** A query's items as JavaScript values. */
import type { ContentKey } from '@shoal/core'
import { ArrayItem, isAtomic, MapItem, Node, plainValueOf, textOf, type Item, type Sequence } from '@shoal/xquery'
import { applyEdits } from '../edit/apply.ts'
import { isResident, resident } from '../edit/detach.ts'
import type { Edit, Tree } from '../edit/types.ts'
import type { XmlDocument } from '../document.ts'
import { documentOf, nodeOf } from '../node.ts'
import type { Link } from '../form/entry.ts'
import { NO_SCOPE, nodesOf } from '../tree/content.ts'
import { run } from '../tree/task.ts'
import { QueryError } from './error.ts'
import type { Evaluation } from './evaluation.ts'
import { storedElement, storedLeaf } from './stored-form.ts'
import type { QueryItem } from './types.ts'

const NO_CHILDREN: Tree = { top: [], scope: NO_SCOPE, isDocument: true }

export class Results {
  readonly #evaluation: Evaluation
  readonly #key: ContentKey | undefined

  /** The XML values among the results get `key`. */
  constructor(evaluation: Evaluation, key: ContentKey | undefined) {
    this.#evaluation = evaluation
    this.#key = key
  }

  async of(items: Sequence): Promise<QueryItem[]> {
    const results = []
    for (const item of items) results.push(isAtomic(item) ? plainValueOf(item) : await this.#valueOf(item))
    return results
  }

  async #valueOf(item: Item): Promise<QueryItem> {
    if (item instanceof Node) {
      if (item.kind === 'document') return this.#documentOf(item)
      if (item.kind === 'namespace') throw new QueryError('a namespace node cannot be a result', 'SENR0001')
      const fragment = await this.#evaluation.fragmentOf(item)
      return nodeOf(isResident(fragment) ? fragment : await run(resident(fragment), this.#evaluation.reader), this.#key)
    }
    if (item instanceof ArrayItem) return this.#membersOf(item.members)
    if (!(item instanceof MapItem)) throw new QueryError('a function cannot be a result', 'SENR0001')
    const entries = item.entries()
    const keys = entries.map(([key]) => textOf(key))
    if (new Set(keys).size < keys.length)
      throw new QueryError('two keys of a map in the result have the same text', 'SERE0022')
    const values = await this.#membersOf(entries.map(([, value]) => value))
    return Object.fromEntries(keys.map((key, i) => [key, values[i] ?? null]))
  }

  /** An empty member is null, and one of several items is an array. */
  async #membersOf(members: readonly Sequence[]): Promise<(QueryItem | null)[]> {
    const values = []
    for (const member of members) {
      const items = await this.of(member)
      values.push(items.length > 1 ? items : (items[0] ?? null))
    }
    return values
  }

  async #documentOf(node: Node): Promise<XmlDocument> {
    const source = this.#evaluation.sourceOf(node)
    if (source) return documentOf(source, { key: this.#key })
    const top = []
    for (const child of node.childEntries) {
      if (child.type === 'element') top.push(await run(storedElement(child, NO_SCOPE, 0), this.#evaluation.reader))
      else if (child.type === 'leaf') top.push(storedLeaf(child))
      else top.push(...(await run(nodesOf([child as Link]), this.#evaluation.reader)))
    }
    if (top.filter(({ type }) => type === 'element').length !== 1 || top.some(({ name }) => name.kind === 'text')) {
      throw new QueryError('a document in the result must have one element, and no text outside it', 'SEPM0004')
    }
    // As an edit, so that a DOCTYPE gives its defaults to the elements.
    const insert = top.map((entry) => ({ entry, scope: NO_SCOPE }))
    const edit: Edit = { type: 'splice', parent: [], index: 0, deleteCount: 0, insert }
    return documentOf(await applyEdits(NO_CHILDREN, [edit], this.#evaluation.reader), { key: this.#key })
  }
}
