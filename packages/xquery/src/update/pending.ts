/** The pending update list: what an update will change once it has been evaluated. */
import { errorOf, placeOf } from '../error.ts'
import type { ElementEntry, LeafEntry, NodeName } from '../tree/entry.ts'
import type { Node } from '../tree/node.ts'

export type Child = ElementEntry | LeafEntry
export type Position = 'before' | 'after' | 'first' | 'last' | 'into'

/** One of the standard's update primitives. */
export type Primitive = { readonly target: Node } & (
  | { readonly kind: 'delete' }
  | { readonly kind: 'insert'; readonly position: Position; readonly content: readonly Child[] }
  | { readonly kind: 'insertAttributes'; readonly attributes: readonly LeafEntry[] }
  | { readonly kind: 'replace'; readonly content: readonly Child[] }
  | { readonly kind: 'replaceAttribute'; readonly attributes: readonly LeafEntry[] }
  | { readonly kind: 'value'; readonly value: string }
  | { readonly kind: 'rename'; readonly name: NodeName }
)

/** `at` is the offset of its expression in the query's `text`. */
export type Update = Primitive & { readonly text: string; readonly at: number }

/** The error gets its place here, since a list may be resolved after its query has ended. */
export function refuse({ text, at }: Update, code: string, message: string): never {
  throw Object.assign(errorOf(code, message, at), { place: placeOf(text, at) })
}
