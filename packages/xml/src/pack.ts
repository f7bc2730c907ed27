/** From a source to blocks, at the pace of whoever takes them. */
import { setImmediate } from 'node:timers/promises'
import { abortable, type Block, type ByteSource, type OperationOptions } from '@shoal/core'
import { DocumentBuilder } from './builder.ts'
import { charactersOf } from './syntax/characters.ts'
import { Unreadable } from './syntax/errors.ts'
import { decodeDtd } from './syntax/external-subset.ts'
import { Parser } from './syntax/parser.ts'
import { SourceWindow } from './syntax/source-window.ts'

/** A source and a store in memory never wait, so the event loop is given a turn after this many blocks. */
const BLOCKS_PER_TURN = 64

export interface ParseOptions extends OperationOptions {
  /** The content of a DTD, never a path. It is read as the document's external subset, whatever the DOCTYPE names. */
  readonly dtd?: string | Uint8Array
}

type Write = (block: Block) => Promise<unknown>

/** Hands each block of the document to `write`, and gives the last: the root. */
export function pack(source: ByteSource, write: Write, options: ParseOptions): Promise<Block> {
  // A source that has stalled must not hold up an abort.
  return abortable(packAll(source, write, options), options.signal)
}

async function packAll(source: ByteSource, write: Write, { signal, onProgress, dtd }: ParseOptions): Promise<Block> {
  const sealed: Block[] = []
  const window = new SourceWindow()
  const builder = new DocumentBuilder((block) => sealed.push(block))
  const parser = new Parser(window, builder, dtd === undefined ? undefined : await decodeDtd(dtd))
  const totalBytes = typeof source === 'string' || source instanceof Uint8Array ? Buffer.byteLength(source) : undefined
  let bytes = 0
  let written = 0

  const onRead = (sizeBytes: number): void => {
    bytes += sizeBytes
    onProgress?.({ bytes, totalBytes })
  }
  const writeSealed = async (): Promise<void> => {
    for (const block of sealed.splice(0)) {
      await write(block)
      if (++written % BLOCKS_PER_TURN === 0) await setImmediate()
      signal?.throwIfAborted()
    }
  }
  const parseWindow = async (): Promise<void> => {
    signal?.throwIfAborted()
    while (parser.step()) if (sealed.length > 0) await writeSealed()
  }

  try {
    for await (const text of charactersOf(source, onRead)) {
      window.append(text)
      await parseWindow()
    }
  } catch (error) {
    throw error instanceof Unreadable ? window.errorAtEnd(error.message) : error
  }
  window.end()
  await parseWindow()

  const root = builder.finish()
  sealed.push(root)
  await writeSealed()
  return root
}
