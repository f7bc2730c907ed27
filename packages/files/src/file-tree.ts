import {
  abortable,
  Budget,
  ContentKey,
  CorruptError,
  openEnvelope,
  refuseKey,
  SEAL_BYTES,
  unsealChunk,
} from '@shoal/core'
import type { Abortable, BlockStore, KeyOptions, Ref } from '@shoal/core'
import { openManifest, SEALED_FILE_KIND, totalBytes, type Part } from './manifest.ts'
import { openSealedManifest, openSealedRoot } from './sealed-file.ts'

/** Far more than any file needs, even one whose tree was joined from many. */
const MAX_DEPTH = 64
/** With the chunk that the reader has in hand. */
const READ_AHEAD_BYTES = 26 * 1024 * 1024
/** Small chunks are charged this much, which bounds their number too. */
const MIN_CHARGE_BYTES = 256 * 1024

/** The bytes from `start` up to `end` of one chunk. */
interface Span {
  readonly chunk: Part
  readonly start: number
  readonly end: number
}

export interface TreeReadOptions extends Abortable {
  /** Bytes that many readers share for the chunks that they fetch early. */
  readonly readAhead?: Budget | undefined
}

/** A stored file whose root block has been fetched. Its chunks may lie at any depth. */
export class FileTree {
  readonly sizeBytes: number
  readonly #store: BlockStore
  readonly #key: ContentKey | undefined
  /** The file's only chunk, or the parts that its top manifest lists. */
  readonly #root: Uint8Array | readonly Part[]

  static async open(store: BlockStore, ref: Ref, options: Abortable & KeyOptions): Promise<FileTree> {
    const key = ContentKey.from(options.key)
    const bytes = await store.get(ref, { signal: options.signal })
    const envelope = ref.codec === 'raw' ? undefined : openEnvelope({ ref, bytes })
    if (envelope?.kind === SEALED_FILE_KIND) return new FileTree(store, openSealedRoot(key, ref, envelope), key)
    const root = envelope ? openManifest(ref, envelope) : bytes
    refuseKey(key, ref)
    return new FileTree(store, root)
  }

  private constructor(store: BlockStore, root: Uint8Array | readonly Part[], key?: ContentKey) {
    this.#key = key
    this.sizeBytes = root instanceof Uint8Array ? root.length : totalBytes(root)
    this.#store = store
    this.#root = root
  }

  /** The bytes from `start` up to `end`, as views of the store's own blocks. */
  async *read(start: number, end: number, { signal, readAhead }: TreeReadOptions): AsyncGenerator<Uint8Array> {
    if (start >= end) return
    if (this.#root instanceof Uint8Array) return yield this.#root.subarray(start, end)

    const stop = new AbortController()
    const spans = this.#spans(this.#root, start, end, 1, stop.signal)
    const ahead: { readonly bytes: Promise<Uint8Array>; readonly release: () => void }[] = []
    const own = new Budget(READ_AHEAD_BYTES)
    const roomFor = ({ chunk }: Span): (() => void) | undefined => {
      const chargeBytes = Math.max(chunk.sizeBytes, MIN_CHARGE_BYTES)
      const ours = own.tryTake(chargeBytes)
      // The next chunk is always fetched, so readers who have stalled can slow this one, and never stop it.
      if (ours === undefined || readAhead === undefined || ahead.length === 0) return ours
      const shared = readAhead.tryTake(chargeBytes)
      if (shared === undefined) ours()
      return shared && (() => (ours(), shared()))
    }
    try {
      for (let span = (await abortable(spans.next(), signal)).value; ; ahead.shift()?.release()) {
        signal?.throwIfAborted()
        for (let release; span && (release = roomFor(span)); span = (await abortable(spans.next(), signal)).value)
          ahead.push({ bytes: awaitedLater(this.#fetch(span, stop.signal)), release })
        if (ahead[0] === undefined) return
        yield await abortable(ahead[0].bytes, signal)
      }
    } finally {
      stop.abort()
      for (const { release } of ahead) release()
    }
  }

  /** `start` and `end` count from the first byte of `parts`, and may lie outside them. */
  async *#spans(
    parts: readonly Part[],
    start: number,
    end: number,
    depth: number,
    signal: AbortSignal,
  ): AsyncGenerator<Span, void> {
    if (depth > MAX_DEPTH) throw new CorruptError(`a file's manifests are nested more than ${MAX_DEPTH} deep`)
    for (const part of parts) {
      if (end <= 0) return
      if (start < part.sizeBytes) {
        if (part.ref.codec === 'raw') yield { chunk: part, start: Math.max(start, 0), end }
        else yield* this.#spans(await this.#partsOf(part, signal), start, end, depth + 1, signal)
      }
      start -= part.sizeBytes
      end -= part.sizeBytes
    }
  }

  async #partsOf(manifest: Part, signal: AbortSignal): Promise<Part[]> {
    const block = { ref: manifest.ref, bytes: await this.#store.get(manifest.ref, { signal }) }
    const parts = this.#key ? openSealedManifest(this.#key, block) : openManifest(block.ref, openEnvelope(block))
    requireSize(manifest, totalBytes(parts))
    return parts
  }

  async #fetch({ chunk, start, end }: Span, signal: AbortSignal): Promise<Uint8Array> {
    const key = this.#key
    const stored = await this.#store.get(chunk.ref, { signal, sizeBytes: chunk.sizeBytes + (key ? SEAL_BYTES : 0) })
    const bytes = key ? unsealChunk(key, { ref: chunk.ref, bytes: stored }) : stored
    requireSize(chunk, bytes.length)
    return bytes.subarray(start, end)
  }
}

function requireSize({ ref, sizeBytes }: Part, actualBytes: number): void {
  if (actualBytes === sizeBytes) return
  throw new CorruptError(`a file's manifest gives ${ref.toString()} ${sizeBytes} bytes, but it has ${actualBytes}`)
}

/** A fetch may fail before its turn comes, or after the reader has left. Neither is an unhandled rejection. */
function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  void Promise.allSettled([promise])
  return promise
}
