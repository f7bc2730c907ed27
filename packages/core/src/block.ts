import * as dagCbor from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { CorruptError, InvalidInputError, messageOf } from './errors.ts'
import { Ref, type Codec } from './ref.ts'

export const MAX_BLOCK_BYTES = 4 * 1024 * 1024

/** Bytes with the ref that names them. Whoever makes one has hashed them, and nobody changes them afterwards. */
export interface Block {
  readonly ref: Ref
  readonly bytes: Uint8Array
}

/** Every block but a file's chunk. Its links can be walked without knowing its kind or reading its body. */
export interface Envelope {
  readonly kind: string
  readonly version: number
  readonly links: readonly Ref[]
  readonly body: Uint8Array
}

export function rawBlock(bytes: Uint8Array): Block {
  return hashed('raw', bytes)
}

export function envelopeBlock({ kind, version, links, body }: Envelope): Block {
  return hashed('envelope', dagCbor.encode([kind, version, links.map((link) => CID.decode(link.bytes)), body]))
}

/** The block, or a `CorruptError` if `ref` does not name these bytes. */
export function verifiedBlock(ref: Ref, bytes: Uint8Array): Block {
  if (!ref.names(bytes)) throw new CorruptError(`the bytes given for block ${ref.toString()} do not match its hash`)
  return { ref, bytes }
}

export function openEnvelope({ ref, bytes }: Block): Envelope {
  try {
    const fields: unknown = dagCbor.decode(bytes)
    const [kind, version, links, body, ...rest]: unknown[] = Array.isArray(fields) ? fields : []
    const wellFormed =
      typeof kind === 'string' && typeof version === 'number' && Array.isArray(links) && body instanceof Uint8Array
    if (!wellFormed || rest.length > 0) throw new Error('it is not a list of kind, version, links and body')
    return { kind, version, links: links.map(decodeLink), body }
  } catch (cause) {
    throw new CorruptError(`block ${ref.toString()} is not a Shoal envelope: ${messageOf(cause)}`, { cause })
  }
}

/** The blocks that this one links to, in order. */
export function linksOf(block: Block): readonly Ref[] {
  return block.ref.codec === 'raw' ? [] : openEnvelope(block).links
}

/** Refuses stored data that a later release wrote. */
export function requireVersion(what: string, version: number, newestKnown: number): void {
  if (version <= newestKnown) return
  throw new InvalidInputError(
    `${what} has format version ${version}, but this release reads up to version ${newestKnown}. Upgrade Shoal.`,
  )
}

function hashed(codec: Codec, bytes: Uint8Array): Block {
  if (bytes.length > MAX_BLOCK_BYTES) {
    throw new InvalidInputError(`a block holds at most ${MAX_BLOCK_BYTES} bytes, and this one has ${bytes.length}`)
  }
  return { ref: Ref.of(codec, bytes), bytes }
}

function decodeLink(link: unknown): Ref {
  const cid = CID.asCID(link)
  if (cid === null) throw new Error('a link is not a CID')
  return Ref.decode(cid.bytes)
}
