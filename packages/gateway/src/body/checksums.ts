/** The x-amz-checksum family. Every value is in big-endian bytes, as S3 has it before base64. */
import { createHash } from 'node:crypto'
import { crc32 } from 'node:zlib'
import { invariant } from '@shoal/core'
import type { ChecksumAlgorithm } from '../caller.ts'
import { type Bits, CRC_MODELS, crc32c, crc64nvme, joinCrcs, ZERO } from './crc.ts'

export const CHECKSUM_BYTES: Readonly<Record<ChecksumAlgorithm, number>> = {
  CRC32: 4,
  CRC32C: 4,
  CRC64NVME: 8,
  SHA1: 20,
  SHA256: 32,
}

export interface Hasher {
  update(bytes: Uint8Array): unknown
  digest(): Buffer
}

export function isChecksumAlgorithm(name: string): name is ChecksumAlgorithm {
  return Object.hasOwn(CHECKSUM_BYTES, name)
}

export function hasherOf(algorithm: ChecksumAlgorithm): Hasher {
  if (algorithm === 'SHA1' || algorithm === 'SHA256') return createHash(algorithm)
  const step = CRC_STEPS[algorithm]
  let crc = ZERO
  return {
    // zlib starts afresh when it is given a null pointer, which an empty array may have.
    update: (bytes) => (crc = bytes.length === 0 ? crc : step(bytes, crc)),
    digest: () => bytesOf(crc, CHECKSUM_BYTES[algorithm]),
  }
}

export function checksumOf(algorithm: ChecksumAlgorithm, bytes: Uint8Array): Buffer {
  const hasher = hasherOf(algorithm)
  hasher.update(bytes)
  return hasher.digest()
}

/** The CRC of the parts' content end to end, without reading it. No SHA can be had that way. */
export function combineCrcs(
  algorithm: ChecksumAlgorithm,
  parts: readonly { readonly crc: Buffer; readonly sizeBytes: number }[],
): Buffer {
  invariant(algorithm !== 'SHA1' && algorithm !== 'SHA256', 'only CRCs are combined')
  const crcs = parts.map(({ crc, sizeBytes }) => ({ crc: bitsOf(crc), sizeBytes }))
  return bytesOf(joinCrcs(CRC_MODELS[algorithm], crcs), CHECKSUM_BYTES[algorithm])
}

const CRC_STEPS: Record<keyof typeof CRC_MODELS, (bytes: Uint8Array, previous: Bits) => Bits> = {
  CRC32: (bytes, { low }) => ({ high: 0, low: crc32(bytes, low >>> 0) | 0 }),
  CRC32C: (bytes, { low }) => ({ high: 0, low: crc32c(bytes, low) }),
  CRC64NVME: crc64nvme,
}

function bytesOf({ high, low }: Bits, sizeBytes: number): Buffer {
  const bytes = Buffer.alloc(sizeBytes)
  if (sizeBytes === 8) bytes.writeInt32BE(high)
  bytes.writeInt32BE(low, sizeBytes - 4)
  return bytes
}

function bitsOf(crc: Buffer): Bits {
  return { high: crc.length === 8 ? crc.readInt32BE() : 0, low: crc.readInt32BE(crc.length - 4) }
}
