/** What an edit is made of. Queries and merges describe changes this way, and `applyEdits` makes them. */
import type { Entry, Element, Leaf } from '../form/entry.ts'

/** The prefixes in scope, with '' for the default namespace. `xml` is left out, and so is an empty default. */
export type Scope = ReadonlyMap<string, string>

/** A node taken out of its place, with the scope of its parent there, so that it keeps its namespaces anywhere. */
export interface Fragment {
  readonly entry: Element | Leaf
  readonly scope: Scope
}

/** A node's place: its index among the children of each ancestor, from the top down. Empty for the top itself. */
export type Address = readonly number[]

export interface QualifiedName {
  /** With its prefix, if it has one. */
  readonly qname: string
  readonly uri: string
}

/** All the edits of one batch speak of the tree as it was before any of them. */
export type Edit =
  /** Removes `deleteCount` children from `index` on, and puts `insert` there. Inserts at one index keep their order. */
  | {
      readonly type: 'splice'
      readonly parent: Address
      readonly index: number
      readonly deleteCount: number
      readonly insert: readonly Fragment[]
    }
  /** Of an element or an instruction. */
  | { readonly type: 'rename'; readonly at: Address; readonly name: QualifiedName }
  /** Sets an attribute, or with null removes it. Removals come first. A namespace declaration is an attribute too. */
  | { readonly type: 'attribute'; readonly at: Address; readonly name: QualifiedName; readonly value: string | null }

/** A document, or a lone node, as operations see it: the list of nodes at its top, and the scope around them. */
export interface Tree {
  /** A document's DOCTYPE is one of these, and counts in addresses, though queries do not see it. */
  readonly top: readonly Entry[]
  readonly scope: Scope
  readonly isDocument: boolean
}
