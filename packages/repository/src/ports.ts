/** What a repository needs from the node or client that it runs on. It has no replication of its own. */
import type { Abortable, ByteSource, Ref, Runtime } from '@shoal/core'
import type { Entries, StoredValue } from '@shoal/names'
import type { XmlDocument } from '@shoal/xml'

export interface Ports {
  readonly entries: Entries
  readonly values: Values
  /** Its clock stops when the node or client closes. */
  runtime(): Omit<Runtime, 'transport'>
}

/** What is written for a space gets its policy, and is kept only if it is then committed there. */
export interface Values {
  /** A small file comes back with its `content`, and is stored when it is committed. */
  putFile(space: string, source: ByteSource, options?: Abortable): Promise<StoredValue>
  /** A file's bytes or a document's text, or a range of them. Callers must not change the pieces. */
  read(
    value: StoredValue,
    options?: Abortable & { readonly offset?: number | undefined; readonly length?: number | undefined },
  ): AsyncIterable<Uint8Array>
  /** The kind and size of a value that is stored. */
  describe(ref: Ref, options?: Abortable): Promise<StoredValue>
  loadXml(ref: Ref, options?: Abortable): Promise<XmlDocument>
}
