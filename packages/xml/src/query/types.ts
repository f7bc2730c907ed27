import type { Abortable } from '@shoal/core'
import type { XmlDocument } from '../document.ts'
import type { XmlNode } from '../node.ts'

export type QueryVariable = string | number | bigint | boolean | XmlNode | XmlDocument

export interface QueryOptions extends Abortable {
  /** URIs by prefix. The prefix '' gives the namespace of element names that have none. */
  readonly namespaces?: Readonly<Record<string, string>>
  /** Values by name, without the `$`. An array is a sequence. Pass what users type here, never in the query's text. */
  readonly variables?: Readonly<Record<string, QueryVariable | readonly QueryVariable[]>>
  /** Gives each number of the result as XQuery writes it, such as `1.0E21` or `INF`. In a map or an array it is `{ text }`. */
  readonly numbersAsText?: boolean
  /** Told how many blocks had to be fetched. */
  readonly onStats?: (stats: { readonly blocksRead: number }) => void
}

/**
 * Dates, durations and other typed values come as their text, and arrays and maps as arrays and objects. A number that no
 * JavaScript number can hold comes as a bigint if it is whole, and otherwise as its text.
 */
export type QueryItem =
  | string
  | number
  | bigint
  | boolean
  | XmlNode
  | XmlDocument
  | readonly (QueryItem | null)[]
  | { readonly [key: string]: QueryItem | null }
