/** The block that lists a file's parts, in order, with their sizes. */

import {
  CorruptError,
  envelopeBlock,
  InvalidInputError,
  MAX_BLOCK_BYTES,
  requireVersion,
  type Block,
  type Envelope,
  type Ref,
} from '@shoal/core'

/** A run of a file's bytes: a chunk if its ref is raw, otherwise a manifest. */
export interface Part {
  readonly ref: Ref
  readonly sizeBytes: number
}

export const MAX_PARTS = 1024

export const SEALED_FILE_KIND = 'sealed-file'

const KIND = 'file'
const VERSION = 1
const SIZE_FIELD_BYTES = 8

export function manifestBlock(parts: readonly Part[]): Block {
  return envelopeBlock({ kind: KIND, version: VERSION, links: parts.map(({ ref }) => ref), body: sizesOf(parts) })
}

export function sizesOf(parts: readonly Part[]): Uint8Array {
  const body = Buffer.alloc(parts.length * SIZE_FIELD_BYTES)
  parts.forEach(({ sizeBytes }, i) => body.writeBigUInt64BE(BigInt(sizeBytes), i * SIZE_FIELD_BYTES))
  return body
}

export function openManifest(ref: Ref, { kind, version, links, body }: Envelope): Part[] {
  const name = ref.toString()
  if (/^(sealed-)?xml/.test(kind)) {
    throw new InvalidInputError(`${name} is an XML document, not a file. Read it with \`shoal xml export\`.`)
  }
  if (kind !== KIND) throw new InvalidInputError(`${name} is not a file: its kind is ${JSON.stringify(kind)}`)
  requireVersion(`file ${name}`, version, VERSION)
  return partsIn(ref, links, body)
}

export function partsIn(manifest: Ref, links: readonly Ref[], body: Uint8Array): Part[] {
  const name = manifest.toString()
  const malformed = (why: string): CorruptError => new CorruptError(`file manifest ${name} is malformed: ${why}`)
  if (links.length === 0 || links.length > MAX_PARTS) throw malformed(`it has ${links.length} parts`)
  if (body.length !== links.length * SIZE_FIELD_BYTES) throw malformed('it does not have one size for each part')
  const sizes = new DataView(body.buffer, body.byteOffset, body.length)
  const parts = links.map((ref, i) => ({ ref, sizeBytes: Number(sizes.getBigUint64(i * SIZE_FIELD_BYTES)) }))
  // With no empty parts, the work of a read is bounded by the bytes that it returns.
  if (parts.some(({ sizeBytes }) => sizeBytes === 0)) throw malformed('a part is empty')
  if (parts.some(isOversizedChunk)) throw malformed('a chunk is larger than any block')
  if (!Number.isSafeInteger(totalBytes(parts))) throw malformed('its size is impossibly large')
  return parts
}

export function totalBytes(parts: readonly Part[]): number {
  return parts.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0)
}

function isOversizedChunk({ ref, sizeBytes }: Part): boolean {
  return ref.codec === 'raw' && sizeBytes > MAX_BLOCK_BYTES
}
