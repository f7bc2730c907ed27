/** Values as the gateway reads and writes them. */
import {
  Budget,
  FULL_WARRANT,
  joinedWarrant,
  mapLimited,
  piecesOf,
  rawBlock,
  type Abortable,
  type BlockStore,
  type ByteSource,
  type Ref,
} from '@shoal/core'
import { joinFiles, putFile, requirePlainFile, viewFile } from '@shoal/files'
import type { ValueStore } from '@shoal/gateway'
import { demandIn, MAX_CONTENT_BYTES, type StoredValue } from '@shoal/names'
import { exportedSize, importXml, loadXml } from '@shoal/xml'
import type { Tools } from './tools.ts'

/** For all downloads together. Beyond it, each has one chunk in memory. */
const READ_AHEAD_BYTES = 32 * 1024 * 1024
/** The same, for uploads. */
const WRITE_AHEAD_BYTES = 32 * 1024 * 1024
const PARTS_AT_ONCE = 32

export function valueStoreOn(tools: Tools): ValueStore {
  const { store, values } = tools
  const [readAhead, writeAhead] = [new Budget(READ_AHEAD_BYTES), new Budget(WRITE_AHEAD_BYTES)]
  /** `parts` are the values whose blocks the new one may link to. */
  const storeFor = <T extends { ref: Ref; size?: number }>(
    space: string,
    parts: readonly StoredValue[],
    options: Abortable | undefined,
    write: (into: BlockStore) => Promise<T>,
  ): Promise<T> =>
    tools.guard(options, async () => {
      const demand = await demandIn(tools.access, space, options)
      return values.holding(
        parts.map(({ ref }) => ref),
        async () => {
          let basis = FULL_WARRANT
          for (const { ref, content } of parts)
            basis = joinedWarrant(basis, (await values.secure(ref, { ...options, demand, content })).warrant)
          return values.storeNew(demand, write, basis)
        },
      )
    })

  return {
    blocks: store,
    async putFile(space, source, options) {
      const { content, all } = await tools.guard(options, () => peekAt(source))
      if (content) return { ref: rawBlock(content).ref, kind: 'file', size: content.length, content }
      const { ref, size } = await storeFor(space, [], options, (into) => putFile(into, all, { ...options, writeAhead }))
      return { ref, kind: 'file', size }
    },
    async joinFiles(space, files, options) {
      // A part may be a copy of an encrypted file, and nobody could read a plain manifest over that.
      await mapLimited(files, PARTS_AT_ONCE, ({ ref }) => requirePlainFile(store, ref, options))
      const { ref, size } = await storeFor(space, files, options, (into) => joinFiles(into, files, options))
      return { ref, kind: 'file', size }
    },
    async importXml(space, source, options) {
      const { ref, newBytes } = await storeFor(space, [], options, (into) => importXml(into, source, options))
      return { ref, kind: 'xml', size: await exportedSize(store, ref, options), newBytes }
    },
    async saveEdit(space, base, write, options) {
      const { ref } = await storeFor(space, [base], options, async (into) => ({ ref: await write(into) }))
      return { ref, kind: 'xml', size: await exportedSize(store, ref, options) }
    },
    async *read({ ref, kind, size, content }, options = {}) {
      const { offset = 0, length = Infinity, signal } = options
      const whole =
        content ?? (ref.codec === 'raw' && size <= MAX_CONTENT_BYTES ? await store.get(ref, options) : undefined)
      if (whole) return yield whole.subarray(offset, offset + length)
      if (kind === 'file') return yield* viewFile(store, ref, { ...options, readAhead })
      yield* rangeOf((await loadXml(store, ref, options)).stream({ signal }), offset, offset + length)
    },
  }
}

/** Reads just enough to tell whether `source` is small enough to travel in its Raft entry. `all` is then the whole of it. */
async function peekAt(source: ByteSource): Promise<{ content?: Uint8Array; all: ByteSource }> {
  const pieces = piecesOf(source)
  const head: Uint8Array[] = []
  for (let sizeBytes = 0; sizeBytes <= MAX_CONTENT_BYTES;) {
    const { done, value } = await pieces.next()
    if (done) return { content: Buffer.concat(head), all: head }
    head.push(Buffer.from(value))
    sizeBytes += head.at(-1)?.length ?? 0
  }
  async function* all(): AsyncGenerator<Uint8Array | string> {
    try {
      yield* head.splice(0)
      yield* pieces
    } finally {
      await pieces.return(undefined)
    }
  }
  return { all: all() }
}

async function* rangeOf(pieces: AsyncIterable<Uint8Array>, start: number, end: number): AsyncGenerator<Uint8Array> {
  let at = 0
  for await (const piece of pieces) {
    if (at + piece.length > start) yield piece.subarray(Math.max(0, start - at), end - at)
    at += piece.length
    if (at >= end) return
  }
}
