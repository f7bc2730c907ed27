/** What both evaluators are given. */
import type { TreeReader } from '../tree/reader.ts'
import type { Cursor } from './cursor.ts'

export type Atomic = string | number | boolean

export interface Bindings {
  /** By prefix, with '' for the namespace of element names that have none. */
  readonly namespaces: ReadonlyMap<string, string>
  readonly variables: ReadonlyMap<string, readonly (Atomic | Cursor)[]>
}

export interface Context extends Bindings {
  readonly root: Cursor
  readonly reader: TreeReader
}

export function isAtomic(item: unknown): item is Atomic {
  return typeof item === 'string' || typeof item === 'number' || typeof item === 'boolean'
}
