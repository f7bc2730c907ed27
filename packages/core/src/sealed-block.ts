/** Encrypted blocks. Their links stay readable, so that repair, collection and backup need no key. */
import { envelopeBlock, rawBlock, requireVersion, type Block, type Envelope } from './block.ts'
import type { ContentKey } from './content-key.ts'
import { CorruptError, EncryptionKeyError } from './errors.ts'
import type { Ref } from './ref.ts'

const VERSION = 1
const SIZE_FIELD_BYTES = 8
/** No envelope's context is empty, so a chunk can never pass for one. */
const CHUNK_CONTEXT = new Uint8Array()

/** What a sealed envelope shows to everyone. All of it is authenticated. */
interface SealedHeader {
  readonly kind: string
  readonly links: readonly Ref[]
  /** That of the value, which a name's entry records. */
  readonly sizeBytes: number
}

export function sealEnvelope(key: ContentKey, header: SealedHeader, plaintext: Uint8Array): Block {
  const { kind, links, sizeBytes } = header
  const size = Buffer.alloc(SIZE_FIELD_BYTES)
  size.writeBigUInt64BE(BigInt(sizeBytes))
  const clear = { kind, version: VERSION, links, body: size }
  return envelopeBlock({ ...clear, body: Buffer.concat([size, key.seal(plaintext, contextOf(clear))]) })
}

/** Opens the block that a user asked for, where the key may be the one at fault. */
export function unsealRoot(key: ContentKey | undefined, ref: Ref, envelope: Envelope): Uint8Array {
  const name = ref.toString()
  if (key === undefined) {
    throw new EncryptionKeyError(
      'KEY_NEEDED',
      `${name} is encrypted. Read it with its key: --key-file on the command line, or \`key\` in the SDK.`,
    )
  }
  const opened = unsealBody(key, ref, envelope)
  if (opened === 'another key') throw new EncryptionKeyError('WRONG_KEY', `${name} is encrypted with another key`)
  return authentic(ref, opened)
}

/** Opens a block below a root that `key` has opened. */
export function unsealPart(key: ContentKey, ref: Ref, envelope: Envelope): Uint8Array {
  return authentic(ref, unsealBody(key, ref, envelope))
}

/** Read with no key, and so on trust. */
export function sealedSize(ref: Ref, { version, body }: Envelope): number {
  requireVersion(`the encrypted block ${ref.toString()}`, version, VERSION)
  const view = new DataView(body.buffer, body.byteOffset, body.length)
  const sizeBytes = body.length < SIZE_FIELD_BYTES ? NaN : Number(view.getBigUint64(0))
  if (Number.isSafeInteger(sizeBytes)) return sizeBytes
  throw new CorruptError(`the encrypted block ${ref.toString()} has no valid size`)
}

export function sealChunk(key: ContentKey, chunk: Uint8Array): Block {
  return rawBlock(key.seal(chunk, CHUNK_CONTEXT))
}

export function unsealChunk(key: ContentKey, { ref, bytes }: Block): Uint8Array {
  return authentic(ref, key.unseal(bytes, CHUNK_CONTEXT))
}

/** Whoever gives a key expects a value that only its holders could have written, and anyone can write a plain one. */
export function refuseKey(key: ContentKey | undefined, ref: Ref): void {
  if (key === undefined) return
  throw new EncryptionKeyError('NOT_ENCRYPTED', `${ref.toString()} is not encrypted. Read it without a key.`)
}

type Opened = ReturnType<ContentKey['unseal']>

function unsealBody(key: ContentKey, ref: Ref, envelope: Envelope): Opened {
  const { version, body } = envelope
  requireVersion(`the encrypted block ${ref.toString()}`, version, VERSION)
  const context = contextOf({ ...envelope, body: body.subarray(0, SIZE_FIELD_BYTES) })
  return key.unseal(body.subarray(SIZE_FIELD_BYTES), context)
}

function contextOf({ kind, version, links, body }: Envelope): Uint8Array {
  return Buffer.concat([Buffer.from(`${kind} ${version} ${links.length}\n`), ...links.map((link) => link.bytes), body])
}

function authentic(ref: Ref, opened: Opened): Uint8Array {
  if (typeof opened !== 'string') return opened
  throw new CorruptError(`the encrypted block ${ref.toString()} is not as the holder of its key wrote it`)
}
