/** The ways into and out of a store. */
import { BlockWriter, ContentKey, InvalidInputError, invariant, MemoryBlockStore, openEnvelope, Ref } from '@shoal/core'
import { refuseKey, sealedSize, unsealRoot } from '@shoal/core'
import type {
  Abortable,
  Block,
  BlockStore,
  ByteSource,
  KeyLike,
  KeyOptions,
  OperationOptions,
  RefLike,
} from '@shoal/core'
import type { XmlDocument } from './document.ts'
import { ImportSealer, sealDocument, type Sealing } from './encrypt.ts'
import { exportedBytesOf } from './export.ts'
import { decodeBlock } from './form/decode.ts'
import type { Entry } from './form/entry.ts'
import { SEALED_DOCUMENT_KIND, SEALED_PART_KIND, XML_DOCUMENT_KIND, XML_PART_KIND } from './form/envelope.ts'
import { documentOf, keyAmong, rootBlockOf, treeOf, type Origin } from './node.ts'
import { pack, type ParseOptions } from './pack.ts'
import { ReadAhead, type OpenBlock } from './read-ahead.ts'
import { NO_SCOPE } from './tree/content.ts'
import { withSealedLinks, type FetchedBlock } from './tree/fetch.ts'

export interface SavedXml {
  readonly ref: Ref
  /** The size of the blocks that the store did not have before. */
  readonly newBytes: number
}

/** Reads a document into memory, where it takes about the size of its source. Throws `XmlError`. */
export async function parse(source: ByteSource, options: ParseOptions = {}): Promise<XmlDocument> {
  const store = new MemoryBlockStore()
  const root = await pack(source, (block) => store.put(block), options)
  return documentIn({ block: root, envelope: openEnvelope(root), homes: store })
}

/** Streams a document into `store` in bounded memory. The ref is the one that saving it gives. Throws `XmlError`. */
export async function importXml(
  store: BlockStore,
  source: ByteSource,
  options: ParseOptions & SaveKeyOptions = {},
): Promise<SavedXml> {
  const key = ContentKey.from(options.key ?? undefined)
  const sealer = key && new ImportSealer(key)
  const writer = new BlockWriter(store, options)
  const { ref } = await pack(source, (block) => writer.write(sealer?.seal(block) ?? block), options)
  const root = sealer?.finish(ref) ?? ref
  return { ref: root, ...(await writer.finish(root)) }
}

export interface SaveKeyOptions {
  /** Encrypts the document. Left out, one that comes from an encrypted document keeps that key. Null stores it plain. */
  readonly key?: KeyLike | null | undefined
}

interface SaveOptions extends OperationOptions, SaveKeyOptions {
  /**
   * Whether the block `ref` of `home`, with all below it, is in the store already. It is then neither written nor checked.
   * By default, only if `home` is that very store.
   */
  readonly mayReuse?: ((home: BlockStore, ref: Ref) => boolean) | undefined
}

/** Writes the blocks of a document that are in memory, in another store or under another key. Progress counts their bytes. */
export async function saveXml(store: BlockStore, document: XmlDocument, options: SaveOptions = {}): Promise<SavedXml> {
  const { signal, mayReuse = (home: BlockStore): boolean => home === store } = options
  const root = rootBlockOf(document)
  const { top } = treeOf(document)
  const key = options.key === null ? undefined : (ContentKey.from(options.key) ?? keyAmong([document]))
  const writer = new BlockWriter(store, options)
  let bytes = 0
  const write = async (block: Block): Promise<void> => {
    await writer.write(block)
    bytes += block.bytes.length
    options.onProgress?.({ bytes })
  }
  const saving = { write, mayReuse, signal }
  const ref = await (key ? sealDocument(root, top, { ...saving, key }) : writePlain(root, top, saving))
  return { ref, ...(await writer.finish(ref)) }
}

/** Opens a stored document, reading only its root block. */
export async function loadXml(
  store: BlockStore,
  ref: RefLike,
  options: Abortable & KeyOptions = {},
): Promise<XmlDocument> {
  const key = ContentKey.from(options.key)
  return documentAt(store, await rootAt(store, ref, options), key)
}

/** The size of a stored document's text, from its root block. It needs no key. */
export async function exportedSize(store: BlockStore, ref: RefLike, options: Abortable = {}): Promise<number> {
  const root = await rootAt(store, ref, options)
  if (root.envelope.kind === SEALED_DOCUMENT_KIND) return sealedSize(root.block.ref, root.envelope)
  return exportedBytesOf(treeOf(documentAt(store, root, undefined)))
}

async function writePlain(root: Block, top: readonly Entry[], saving: Omit<Sealing, 'key'>): Promise<Ref> {
  // An edit among identical children links to one new block many times. The set is no larger than what is in memory.
  const queued = new Set<string>()
  const parts = new ReadAhead(top, saving, ({ ref, home }) => {
    if (!home || 'sealedRef' in home) return true
    if (!('entries' in home)) return !saving.mayReuse(home, ref)
    const isNew = !queued.has(ref.toString())
    queued.add(ref.toString())
    return isNew
  })
  try {
    while (!parts.done) await saving.write((await parts.next()).block)
  } finally {
    parts.close()
  }
  await saving.write(root)
  return root.ref
}

async function rootAt(store: BlockStore, ref: RefLike, { signal }: Abortable): Promise<OpenBlock> {
  const root = Ref.from(ref)
  const block = { ref: root, bytes: await store.get(root, { signal }) }
  const envelope = root.codec === 'raw' ? undefined : openEnvelope(block)
  if (envelope?.kind === XML_DOCUMENT_KIND || envelope?.kind === SEALED_DOCUMENT_KIND) return { block, envelope }
  throw new InvalidInputError(`${root.toString()} is ${describeKind(envelope?.kind)}, not an XML document`)
}

function documentAt(store: BlockStore, { block, envelope }: OpenBlock, key: ContentKey | undefined): XmlDocument {
  const { ref } = block
  if (envelope.kind === XML_DOCUMENT_KIND) {
    refuseKey(key, ref)
    return documentIn({ block, envelope, homes: store })
  }
  const bytes = unsealRoot(key, ref, envelope)
  invariant(key, 'nothing is unsealed without a key')
  return documentIn(withSealedLinks({ ref: Ref.of('envelope', bytes), bytes }, envelope, store, key), { ref, key })
}

function documentIn({ block, envelope, homes }: FetchedBlock, origin: Origin = {}): XmlDocument {
  const top = decodeBlock(XML_DOCUMENT_KIND, origin.ref ?? block.ref, envelope, homes)
  return documentOf({ top, scope: NO_SCOPE, isDocument: true }, { ...origin, root: block })
}

function describeKind(kind: string | undefined): string {
  if (kind === undefined) return 'a file or a block of plain bytes'
  if (kind === 'file' || kind === 'sealed-file') return 'a file'
  const isPart = kind === XML_PART_KIND || kind === SEALED_PART_KIND
  return isPart ? 'an inner block of a document' : `a block of kind ${JSON.stringify(kind)}`
}
