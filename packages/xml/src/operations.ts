/** The ways into and out of a store. */
import { BlockWriter, InvalidInputError, MemoryBlockStore, openEnvelope, Ref } from '@shoal/core'
import type { Abortable, Block, BlockStore, ByteSource, OperationOptions, RefLike } from '@shoal/core'
import type { XmlDocument } from './document.ts'
import { exportedBytesOf } from './export.ts'
import { decodeBlock } from './form/decode.ts'
import { XML_DOCUMENT_KIND, XML_PART_KIND } from './form/envelope.ts'
import { documentOf, rootBlockOf, treeOf } from './node.ts'
import { pack, type ParseOptions } from './pack.ts'
import { ReadAhead } from './read-ahead.ts'
import { NO_SCOPE } from './tree/content.ts'

export interface SavedXml {
  readonly ref: Ref
  /** The size of the blocks that the store did not have before. */
  readonly newBytes: number
}

/** Reads a document into memory, where it takes about the size of its source. Throws `XmlError`. */
export async function parse(source: ByteSource, options: ParseOptions = {}): Promise<XmlDocument> {
  const store = new MemoryBlockStore()
  const root = await pack(source, (block) => store.put(block), options)
  return documentIn(store, root)
}

/** Streams a document into `store` in bounded memory. The ref is the one that `parse` gives. Throws `XmlError`. */
export async function importXml(store: BlockStore, source: ByteSource, options: ParseOptions = {}): Promise<SavedXml> {
  const writer = new BlockWriter(store, options)
  const { ref } = await pack(source, (block) => writer.write(block), options)
  return { ref, ...(await writer.finish()) }
}

export interface SaveOptions extends OperationOptions {
  /**
   * Whether the blocks that were loaded from `home` are in the store already. They are then neither written nor checked.
   * By default, only if it is that very store.
   */
  readonly mayReuse?: ((home: BlockStore) => boolean) | undefined
}

/** Writes the blocks of a document that are in memory or in another store. Progress counts their bytes. */
export async function saveXml(store: BlockStore, document: XmlDocument, options: SaveOptions = {}): Promise<SavedXml> {
  const { mayReuse = (home: BlockStore): boolean => home === store } = options
  const root = rootBlockOf(document)
  const writer = new BlockWriter(store, options)
  // An edit among identical children links to one new block many times. The set is no larger than what is in memory.
  const queued = new Set<string>()
  const parts = new ReadAhead(treeOf(document).top, options, ({ ref, home }) => {
    if (!home || !('entries' in home)) return !home || !mayReuse(home)
    const isNew = !queued.has(ref.toString())
    queued.add(ref.toString())
    return isNew
  })
  let bytes = 0
  const write = async (block: Block): Promise<void> => {
    await writer.write(block)
    bytes += block.bytes.length
    options.onProgress?.({ bytes })
  }
  try {
    while (!parts.done) await write((await parts.next()).block)
  } finally {
    parts.close()
  }
  await write(root)
  return { ref: root.ref, ...(await writer.finish()) }
}

/** Opens a stored document, reading only its root block. */
export function loadXml(store: BlockStore, ref: RefLike, options?: Abortable): Promise<XmlDocument> {
  return open(store, ref, options)
}

/** The size of a stored document's text, from its root block. */
export async function exportedSize(store: BlockStore, ref: RefLike, options?: Abortable): Promise<number> {
  return exportedBytesOf(treeOf(await open(store, ref, options)))
}

async function open(store: BlockStore, ref: RefLike, { signal }: Abortable = {}): Promise<XmlDocument> {
  const root = Ref.from(ref)
  const block = { ref: root, bytes: await store.get(root, { signal }) }
  const envelope = root.codec === 'raw' ? undefined : openEnvelope(block)
  if (envelope?.kind === XML_DOCUMENT_KIND) return documentIn(store, block)
  throw new InvalidInputError(`${root.toString()} is ${describeKind(envelope?.kind)}, not an XML document`)
}

function documentIn(store: BlockStore, root: Block): XmlDocument {
  const top = decodeBlock(XML_DOCUMENT_KIND, root.ref, openEnvelope(root), store)
  return documentOf({ top, scope: NO_SCOPE, isDocument: true }, root)
}

function describeKind(kind: string | undefined): string {
  if (kind === undefined) return 'a file or a block of plain bytes'
  if (kind === 'file') return 'a file'
  return kind === XML_PART_KIND ? 'an inner block of a document' : `a block of kind ${JSON.stringify(kind)}`
}
