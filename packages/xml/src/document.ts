import { constants } from 'node:buffer'
import {
  InvalidInputError,
  type Abortable,
  type Block,
  type BlockStore,
  type OperationOptions,
  type Ref,
} from '@shoal/core'
import { exportedBytesOf, exportText } from './export.ts'
import { decodeBlock } from './form/decode.ts'
import type { Entry } from './form/entry.ts'
import { XML_DOCUMENT_KIND } from './form/envelope.ts'
import { ReadAhead, type OpenBlock } from './read-ahead.ts'

/** An XML document that never changes. Its content is read only when it is needed. */
export interface XmlDocument {
  /** Equal documents have equal refs, however they were written. */
  readonly ref: Ref
  equals(other: XmlDocument): boolean
  /** The document as text. Use `stream` for a large one. */
  serialize(options?: OperationOptions): Promise<string>
  /** The document as UTF-8, in bounded memory. */
  stream(options?: OperationOptions): AsyncIterable<Uint8Array>
}

/** A root block and the store that has the rest. What it adds to `XmlDocument` stays inside this package. */
export class PackedDocument implements XmlDocument {
  readonly ref: Ref
  readonly #store: BlockStore
  readonly #root: OpenBlock
  readonly #top: readonly Entry[]

  constructor(store: BlockStore, root: OpenBlock) {
    this.ref = root.block.ref
    this.#store = store
    this.#root = root
    this.#top = decodeBlock(XML_DOCUMENT_KIND, this.ref, root.envelope, store)
  }

  get exportedBytes(): number {
    return exportedBytesOf(this.#top)
  }

  equals(other: XmlDocument): boolean {
    return other instanceof PackedDocument && this.ref.equals(other.ref)
  }

  async serialize(options: OperationOptions = {}): Promise<string> {
    let text = ''
    for await (const chunk of this.stream(options)) {
      const more = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString()
      if (text.length + more.length > constants.MAX_STRING_LENGTH) {
        throw new InvalidInputError(`document ${this.ref.toString()} is too large for one string. Use stream()`)
      }
      text += more
    }
    return text
  }

  async *stream({ signal, onProgress }: OperationOptions = {}): AsyncGenerator<Uint8Array> {
    const totalBytes = this.exportedBytes
    const parts = this.#parts({ signal })
    let bytes = 0
    try {
      for await (const text of exportText(this.#top, parts)) {
        signal?.throwIfAborted()
        const chunk = Buffer.from(text)
        bytes += chunk.length
        onProgress?.({ bytes, totalBytes })
        yield chunk
      }
    } finally {
      parts.close()
    }
  }

  /** Every block, the root last. One that is linked twice comes twice. */
  async *blocks(options: Abortable): AsyncGenerator<Block> {
    const parts = this.#parts(options)
    try {
      while (!parts.done) yield (await parts.next()).block
    } finally {
      parts.close()
    }
    yield this.#root.block
  }

  #parts(options: Abortable): ReadAhead {
    return new ReadAhead(this.#store, this.#root.envelope.links, options)
  }
}
