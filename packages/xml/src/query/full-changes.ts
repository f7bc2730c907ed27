/** What an update does to each node. The standard forbids doing some things twice. */
import type { Fragment, QualifiedName } from '../edit/types.ts'
import { QueryError } from './error.ts'
import type { View } from './full-views.ts'

export interface NewAttribute {
  readonly name: QualifiedName
  readonly value: string
}

type Place = 'before' | 'after' | 'first' | 'into' | 'last'

export interface Change {
  isDeleted?: boolean
  name?: QualifiedName
  /** For an element, the text that takes the place of all its children. */
  value?: string
  replacement?: { readonly nodes: readonly Fragment[]; readonly attributes: readonly NewAttribute[] }
  readonly added: NewAttribute[]
  readonly inserted: Partial<Record<Place, Fragment[]>>
}

export class Changes {
  readonly byNode = new Map<View, Change>()

  delete(node: View): void {
    // The standard ignores the deletion of a node that has no parent.
    if (node.parent) this.#of(node).isDeleted = true
  }

  rename(node: View, name: QualifiedName): void {
    if (this.#of(node).name) throw twice('renames', node, 'XUDY0015')
    this.#of(node).name = name
  }

  replace(node: View, nodes: readonly Fragment[], attributes: readonly NewAttribute[]): void {
    if (this.#of(node).replacement) throw twice('replaces', node, 'XUDY0016')
    this.#of(node).replacement = { nodes, attributes }
  }

  setValue(node: View, value: string): void {
    if (this.#of(node).value !== undefined) throw twice('replaces the value of', node, 'XUDY0017')
    this.#of(node).value = value
  }

  addAttributes(element: View, attributes: readonly NewAttribute[]): void {
    for (const attribute of attributes) this.#of(element).added.push(attribute)
  }

  insert(node: View, place: Place, fragments: readonly Fragment[]): void {
    const list = (this.#of(node).inserted[place] ??= [])
    for (const fragment of fragments) list.push(fragment)
  }

  #of(node: View): Change {
    const change = this.byNode.get(node) ?? { added: [], inserted: {} }
    this.byNode.set(node, change)
    return change
  }
}

function twice(verb: string, node: View, code: string): QueryError {
  return new QueryError(`it ${verb} the same node${node.nodeName && `, ${node.nodeName},`} more than once`, code)
}
