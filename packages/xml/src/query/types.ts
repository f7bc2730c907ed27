import type { Abortable } from '@shoal/core'
import type { XmlDocument } from '../document.ts'
import type { XmlNode } from '../node.ts'

export type QueryVariable = string | number | bigint | boolean | XmlNode | XmlDocument

export interface QueryOptions extends Abortable {
  /** URIs by prefix. The prefix '' gives the namespace of element names that have none. */
  readonly namespaces?: Readonly<Record<string, string>>
  /** Values by name, without the `$`. An array is a sequence. Pass what users type here, never in the query's text. */
  readonly variables?: Readonly<Record<string, QueryVariable | readonly QueryVariable[]>>
  /** Told how many blocks had to be fetched. */
  readonly onStats?: (stats: { readonly blocksRead: number }) => void
}

/** Dates, durations and other typed values come as their text. XPath's arrays and maps come as arrays and objects. */
export type QueryItem =
  | string
  | number
  | bigint
  | boolean
  | XmlNode
  | XmlDocument
  | readonly (QueryItem | null)[]
  | { readonly [key: string]: QueryItem | null }
