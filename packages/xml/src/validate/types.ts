/** What validation takes and gives, and its bounds. This file does not load libxml2. */
import type { Abortable } from '@shoal/core'
import type { XmlDocument } from '../document.ts'

export const MAX_VALIDATED_BYTES = 32 * 1024 * 1024
/** For a schema together with the files that it names. */
export const MAX_SCHEMA_BYTES = 16 * 1024 * 1024
export const MAX_SCHEMA_FILES = 256
/** For each document. The rest are only counted. */
export const MAX_PROBLEMS = 100

export interface SchemaOptions extends Abortable {
  /** Gives a file that the schema includes or imports. `location` is a path from the main schema's folder, or a URL. */
  readonly include?: ((location: string) => SchemaText | undefined | Promise<SchemaText | undefined>) | undefined
}

/** The content of a schema, never a path. */
export type SchemaText = string | Uint8Array

export interface ValidationProblem {
  /** An XPath to the node. */
  readonly path?: string
  /** In a document's export, or in a file as it is stored. */
  readonly line?: number
  readonly message: string
}

export interface Validity {
  readonly valid: boolean
  readonly problems: readonly ValidationProblem[]
  /** How many more problems there are than are listed. */
  readonly omitted: number
}

export interface Schema {
  /** Takes a document, or the bytes of a file. Throws `InvalidInputError` if that is too large or not well-formed. */
  validate(source: XmlDocument | Uint8Array, options?: Abortable): Promise<Validity>
  /** Frees what libxml2 holds. */
  close(): void
}
