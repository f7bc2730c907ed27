import {
  BlockWriter,
  ContentKey,
  type Abortable,
  type Block,
  type BlockStore,
  type ByteSource,
  type KeyOptions,
  type OperationOptions,
  type Ref,
  type WriterOptions,
} from '@shoal/core'
import { chunksOf } from './chunker.ts'
import { plainFileBuilder, sealedFileBuilder } from './file-builder.ts'
import { TreeBuilder } from './tree-builder.ts'

interface StoredFile {
  readonly ref: Ref
  readonly size: number
  /** The size of the blocks that the store did not have before. */
  readonly newBytes: number
}

/** Stores `source` in bounded memory, and resolves once all of it is durable. Text is stored as UTF-8. */
export async function putFile(
  store: BlockStore,
  source: ByteSource,
  options: OperationOptions & KeyOptions & Pick<WriterOptions, 'writeAhead'> = {},
): Promise<StoredFile> {
  options.signal?.throwIfAborted()
  const key = ContentKey.from(options.key)
  const writer = new BlockWriter(store, options)
  const write = (block: Block): Promise<void> => writer.write(block)
  const file = key ? sealedFileBuilder(key, write) : plainFileBuilder(write)
  const totalBytes = source instanceof Uint8Array ? source.length : undefined
  let bytes = 0
  for await (const chunk of chunksOf(source, key)) {
    await file.add(chunk)
    bytes += chunk.length
    options.onProgress?.({ bytes, totalBytes })
  }
  const { ref, sizeBytes } = await file.finish()
  const { newBytes } = await writer.finish(ref)
  return { ref, size: sizeBytes, newBytes }
}

/** One file of the given ones, end to end. Only manifests are written, so its ref may differ from that of one `putFile`. */
export async function joinFiles(
  store: BlockStore,
  files: readonly { readonly ref: Ref; readonly size: number }[],
  options: Abortable = {},
): Promise<StoredFile> {
  const parts = files.filter(({ size }) => size > 0)
  if (parts.length === 0) return putFile(store, '', { signal: options.signal })
  const writer = new BlockWriter(store, options)
  const tree = new TreeBuilder((block) => writer.write(block))
  for (const { ref, size } of parts) await tree.add({ ref, sizeBytes: size })
  const { ref, sizeBytes } = await tree.finish()
  return { ref, size: sizeBytes, ...(await writer.finish()) }
}
