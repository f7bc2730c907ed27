import type { Block } from './block.ts'
import { NotFoundError } from './errors.ts'
import type { Ref } from './ref.ts'

/** All that files and XML documents know about storage. Calls made together are batched underneath. */
export interface BlockStore {
  /** The block's bytes, checked against `ref`. Callers must not change them. */
  get(ref: Ref, options?: GetOptions): Promise<Uint8Array>
  /** Resolves once the block is durable. `added` is false if the store had it before. */
  put(block: Block, options?: Abortable): Promise<{ added: boolean }>
  /** Takes the place of `put` for a value's root, in a store that must tell it from the other blocks. */
  readonly putRoot?: BlockStore['put'] | undefined
}

export interface Abortable {
  readonly signal?: AbortSignal | undefined
}

export interface GetOptions extends Abortable {
  /** The block's size, if the caller knows it: a large block can then come from several sources at once. */
  readonly sizeBytes?: number | undefined
}

export interface Progress {
  /** Bytes of the value read or written so far. */
  readonly bytes: number
  readonly totalBytes?: number | undefined
}

/** What every long operation takes. */
export interface OperationOptions extends Abortable {
  readonly onProgress?: ((progress: Progress) => void) | undefined
}

/** A store on a Map. */
export class MemoryBlockStore implements BlockStore {
  readonly blocks = new Map<string, Uint8Array>()

  async get(ref: Ref, options?: GetOptions): Promise<Uint8Array> {
    options?.signal?.throwIfAborted()
    const bytes = this.blocks.get(ref.toString())
    if (bytes === undefined) throw new NotFoundError(`block ${ref.toString()} is not stored`)
    return bytes
  }

  async put({ ref, bytes }: Block, options?: Abortable): Promise<{ added: boolean }> {
    options?.signal?.throwIfAborted()
    const added = !this.blocks.has(ref.toString())
    if (added) this.blocks.set(ref.toString(), bytes)
    return { added }
  }
}
