/** The ways into and out of a store. */
import { BlockWriter, InvalidInputError, MemoryBlockStore, openEnvelope, Ref } from '@shoal/core'
import type { Abortable, BlockStore, ByteSource, OperationOptions, RefLike } from '@shoal/core'
import { PackedDocument, type XmlDocument } from './document.ts'
import { XML_DOCUMENT_KIND, XML_PART_KIND } from './form/envelope.ts'
import { pack } from './pack.ts'

export interface SavedXml {
  readonly ref: Ref
  /** The size of the blocks that the store did not have before. */
  readonly newBytes: number
}

/** Reads a document into memory, where it takes about the size of its source. Throws `XmlError`. */
export async function parse(source: ByteSource, options: OperationOptions = {}): Promise<XmlDocument> {
  const store = new MemoryBlockStore()
  const root = await pack(source, (block) => store.put(block), options)
  return new PackedDocument(store, { block: root, envelope: openEnvelope(root) })
}

/** Streams a document into `store` in bounded memory. The ref is the one that `parse` gives. Throws `XmlError`. */
export async function importXml(
  store: BlockStore,
  source: ByteSource,
  options: OperationOptions = {},
): Promise<SavedXml> {
  const writer = new BlockWriter(store, options)
  const { ref } = await pack(source, (block) => writer.write(block), options)
  return { ref, ...(await writer.finish()) }
}

/** Stores a document, wherever it came from. Progress counts the bytes of its blocks. */
export async function saveXml(
  store: BlockStore,
  document: XmlDocument,
  options: OperationOptions = {},
): Promise<SavedXml> {
  if (!(document instanceof PackedDocument)) {
    throw new InvalidInputError(
      'expected an XML document that was parsed or loaded. Parse text first, and await the result',
    )
  }
  const writer = new BlockWriter(store, options)
  let bytes = 0
  // Blocks that came from this very store are written too: only a write promises that they are durable.
  for await (const block of document.blocks(options)) {
    await writer.write(block)
    bytes += block.bytes.length
    options.onProgress?.({ bytes })
  }
  return { ref: document.ref, ...(await writer.finish()) }
}

/** Opens a stored document, reading only its root block. */
export function loadXml(store: BlockStore, ref: RefLike, options?: Abortable): Promise<XmlDocument> {
  return open(store, ref, options)
}

/** The size of a stored document's text, from its root block. */
export async function exportedSize(store: BlockStore, ref: RefLike, options?: Abortable): Promise<number> {
  return (await open(store, ref, options)).exportedBytes
}

async function open(store: BlockStore, ref: RefLike, { signal }: Abortable = {}): Promise<PackedDocument> {
  const root = Ref.from(ref)
  const block = { ref: root, bytes: await store.get(root, { signal }) }
  const envelope = root.codec === 'raw' ? undefined : openEnvelope(block)
  if (envelope?.kind === XML_DOCUMENT_KIND) return new PackedDocument(store, { block, envelope })
  throw new InvalidInputError(`${root.toString()} is ${describeKind(envelope?.kind)}, not an XML document`)
}

function describeKind(kind: string | undefined): string {
  if (kind === undefined) return 'a file or a block of plain bytes'
  if (kind === 'file') return 'a file'
  return kind === XML_PART_KIND ? 'an inner block of a document' : `a block of kind ${JSON.stringify(kind)}`
}
