import { BlockWriter, rawBlock, type BlockStore, type ByteSource, type OperationOptions, type Ref } from '@shoal/core'
import { chunksOf } from './chunker.ts'
import { TreeBuilder } from './tree-builder.ts'

export interface StoredFile {
  readonly ref: Ref
  readonly size: number
  /** The size of the blocks that the store did not have before. */
  readonly newBytes: number
}

/** Stores `source` in bounded memory, and resolves once all of it is durable. Text is stored as UTF-8. */
export async function putFile(
  store: BlockStore,
  source: ByteSource,
  options: OperationOptions = {},
): Promise<StoredFile> {
  options.signal?.throwIfAborted()
  const writer = new BlockWriter(store, options)
  const tree = new TreeBuilder((block) => writer.write(block))
  const totalBytes = source instanceof Uint8Array ? source.length : undefined
  let bytes = 0
  for await (const chunk of chunksOf(source)) {
    const block = rawBlock(chunk)
    await writer.write(block)
    await tree.add({ ref: block.ref, sizeBytes: chunk.length })
    bytes += chunk.length
    options.onProgress?.({ bytes, totalBytes })
  }
  const { ref, sizeBytes } = await tree.finish()
  const { newBytes } = await writer.finish()
  return { ref, size: sizeBytes, newBytes }
}
