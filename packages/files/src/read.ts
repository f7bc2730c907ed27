import { InvalidInputError, openEnvelope, Ref, sealedSize } from '@shoal/core'
import type { BlockStore, KeyOptions, OperationOptions, RefLike } from '@shoal/core'
import { FileTree, type TreeReadOptions } from './file-tree.ts'
import { openManifest, SEALED_FILE_KIND, totalBytes } from './manifest.ts'

/** The largest file that `getFile` holds in memory. */
const MAX_GET_BYTES = 2 * 1024 ** 3

export interface ReadOptions extends OperationOptions, KeyOptions {
  readonly offset?: number | undefined
  /** To the end of the file, unless given. A range that passes the end is clipped. */
  readonly length?: number | undefined
}

/** Streams a file, or a range of it. The caller owns each piece. */
export async function* readFile(store: BlockStore, ref: RefLike, options: ReadOptions = {}): AsyncIterable<Uint8Array> {
  for await (const piece of viewFile(store, ref, options)) yield new Uint8Array(piece)
}

/** Like `readFile`, with no copy: the pieces are views of the store's own blocks, and must not be changed. */
export async function* viewFile(
  store: BlockStore,
  ref: RefLike,
  options: ReadOptions & TreeReadOptions = {},
): AsyncIterable<Uint8Array> {
  yield* (await openRange(store, ref, options)).pieces()
}

/** A file, or a range of it, of at most `MAX_GET_BYTES`, in an array that the caller owns. */
export async function getFile(store: BlockStore, ref: RefLike, options: ReadOptions = {}): Promise<Uint8Array> {
  const { sizeBytes, pieces } = await openRange(store, ref, options)
  if (sizeBytes > MAX_GET_BYTES) {
    throw new InvalidInputError(
      `that is ${sizeBytes} bytes of file ${String(ref)}, and at most ${MAX_GET_BYTES} are returned in one piece. ` +
        'Stream it with `files.read`.',
    )
  }
  const content = new Uint8Array(sizeBytes)
  let filledBytes = 0
  for await (const piece of pieces()) {
    content.set(piece, filledBytes)
    filledBytes += piece.length
  }
  return content
}

async function openRange(
  store: BlockStore,
  ref: RefLike,
  options: ReadOptions & TreeReadOptions,
): Promise<{ sizeBytes: number; pieces: () => AsyncIterable<Uint8Array> }> {
  const { offset = 0, length = Infinity } = options
  requireByteCount('offset', offset)
  if (length !== Infinity) requireByteCount('length', length)
  const file = await FileTree.open(store, Ref.from(ref), options)
  const end = Math.min(offset + length, file.sizeBytes)
  const sizeBytes = Math.max(0, end - offset)
  async function* pieces(): AsyncIterable<Uint8Array> {
    let bytes = 0
    for await (const piece of file.read(offset, end, options)) {
      bytes += piece.length
      options.onProgress?.({ bytes, totalBytes: sizeBytes })
      yield piece
    }
  }
  return { sizeBytes, pieces }
}

/** Fetches one block, however large the file is. It needs no key, but checks one that is given. */
export async function fileSize(
  store: BlockStore,
  ref: RefLike,
  options: OperationOptions & KeyOptions = {},
): Promise<number> {
  const root = Ref.from(ref)
  if (options.key !== undefined) return (await FileTree.open(store, root, options)).sizeBytes
  const bytes = await store.get(root, { signal: options.signal })
  if (root.codec === 'raw') return bytes.length
  const envelope = openEnvelope({ ref: root, bytes })
  return envelope.kind === SEALED_FILE_KIND ? sealedSize(root, envelope) : totalBytes(openManifest(root, envelope))
}

/** Fails as a read with no key would, having fetched the root alone. */
export async function requirePlainFile(store: BlockStore, ref: Ref, { signal }: OperationOptions = {}): Promise<void> {
  if (ref.codec !== 'raw') await FileTree.open(store, ref, { signal })
}

function requireByteCount(name: string, value: number): void {
  if (Number.isSafeInteger(value) && value >= 0) return
  const shown = typeof value === 'number' ? value : JSON.stringify(value)
  throw new InvalidInputError(`${name} must be a whole number of bytes, 0 or more, but it is ${shown}`)
}
