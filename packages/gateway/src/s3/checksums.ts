/** How checksums are named in headers and documents. */
import type { Checksum, ChecksumAlgorithm } from '../caller.ts'
import type { Call } from './call.ts'
import { notImplemented } from './errors.ts'
import type { Headers } from './reply.ts'
import type { ChecksumType } from './stored.ts'
import type { Fields } from './xml-write.ts'

export const ALGORITHMS: readonly ChecksumAlgorithm[] = ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256']

export function askedAlgorithm(call: Call): ChecksumAlgorithm | undefined {
  const asked = call.header('x-amz-checksum-algorithm')?.toUpperCase()
  const algorithm = ALGORITHMS.find((known) => known === asked)
  if (asked !== algorithm) throw notImplemented(`checksums other than ${ALGORITHMS.join(', ')}`)
  return algorithm
}

export function headerOf(algorithm: ChecksumAlgorithm): string {
  return `x-amz-checksum-${algorithm.toLowerCase()}`
}

export function typeOf(checksum: Checksum | undefined): ChecksumType | undefined {
  return checksum && (checksum.value.includes('-') ? 'COMPOSITE' : 'FULL_OBJECT')
}

export function checksumHeader(checksum: Checksum | undefined): Headers {
  return checksum ? { [headerOf(checksum.algorithm)]: checksum.value } : {}
}

export function checksumField(checksum: Checksum | undefined): Fields {
  return checksum ? { [`Checksum${checksum.algorithm}`]: checksum.value } : {}
}
