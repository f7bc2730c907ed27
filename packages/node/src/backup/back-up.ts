/** Streams a space as a CAR file. */
import {
  abortable,
  deferred,
  NotFoundError,
  type Abortable,
  type Ref,
  type Block,
  type OperationOptions,
} from '@shoal/core'
import { pagesOfLines, Snapshot } from '@shoal/names'
import type { Tools } from '../tools.ts'
import { carHeader, carSection } from './car.ts'
import { endBlock, pageBlock, startBlock, valuesIn } from './format.ts'
import { Walk } from './walk.ts'

/** Small blocks are gathered, or each would cost its reader a write. */
const PIECE_BYTES = 64 * 1024

export async function* backUp(tools: Tools, space: string, options: OperationOptions): AsyncGenerator<Uint8Array> {
  const { signal, onProgress } = options
  const snapshot = await Snapshot.of(tools.access, space, { signal })
  const { holds } = tools.backend.session.store
  const [held, ended] = [deferred(), deferred()]
  const hold = (): Promise<void> => {
    held.resolve()
    return abortable(ended.promise, signal)
  }
  holds.during(hold, snapshot.state.fence.epoch).catch(held.reject)
  try {
    await tools.guard(options, () => held.promise)
    await snapshot.awaitFence(() => holds.epoch)
    let bytes = 0
    for await (const piece of gathered(sectionsOf(tools, space, snapshot, { signal }))) {
      signal?.throwIfAborted()
      onProgress?.({ bytes: (bytes += piece.length) })
      yield piece
    }
  } finally {
    ended.resolve()
  }
}

async function* sectionsOf(
  tools: Tools,
  space: string,
  snapshot: Snapshot,
  options: Abortable,
): AsyncGenerator<Uint8Array> {
  const walk = new Walk()
  let last = startBlock({ space, policy: snapshot.state.policy })
  yield carHeader(last.ref)
  yield carSection(last)
  for await (const lines of pagesOfLines(snapshot.lines())) {
    last = pageBlock(last.ref, lines)
    yield carSection(last)
    for await (const block of walk.blocks(valuesIn(lines), fetcherFor(tools, options))) yield carSection(block)
  }
  yield carSection(endBlock(last.ref, snapshot.state))
}

function fetcherFor(tools: Tools, options: Abortable): (ref: Ref) => () => Promise<Block> {
  return (ref) => {
    // Settled, since a fetch may fail before its turn, or never get one.
    const fetched = Promise.allSettled([tools.store.get(ref, options)])
    return async () => {
      const [result] = await fetched
      if (result.status === 'fulfilled') return { ref, bytes: result.value }
      const cause: unknown = result.reason
      if (!(cause instanceof NotFoundError)) throw cause
      throw new NotFoundError(`a value of the space is not whole: ${cause.message}`, { cause })
    }
  }
}

async function* gathered(sections: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const waiting: Uint8Array[] = []
  let sizeBytes = 0
  for await (const section of sections) {
    waiting.push(section)
    if ((sizeBytes += section.length) < PIECE_BYTES) continue
    yield waiting.length === 1 ? section : Buffer.concat(waiting)
    waiting.length = sizeBytes = 0
  }
  if (sizeBytes > 0) yield Buffer.concat(waiting)
}
