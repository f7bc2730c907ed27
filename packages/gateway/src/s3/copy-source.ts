/** What a copy of an object or a part is made from. */
import { createHash } from 'node:crypto'
import { hasherOf, type Hasher } from '../body/checksums.ts'
import type { ChecksumAlgorithm } from '../caller.ts'
import { HttpError, invalidRequest } from '../http-error.ts'
import { addressOf, type Address } from './address.ts'
import { checkAddress, textOfHeader, type Call } from './call.ts'
import { failedCondition } from './conditional-read.ts'
import { invalidArgument, notImplemented, preconditionFailed, refusalOf } from './errors.ts'
import { findObject, type S3Object } from './object.ts'
import type { Span } from './ranges.ts'
import type { PartData } from './stored.ts'

export interface Source extends S3Object, Address {
  readonly isVersionNamed: boolean
}

const HEADER = 'x-amz-copy-source'

export async function findSource(call: Call): Promise<Source> {
  const { address, versionId } = parseSource(textOfHeader(call.header(HEADER) ?? ''))
  await call.require('read', address)
  const object = await findObject(call, address, versionId).catch((error: unknown) => {
    const refusal = refusalOf(error, address.bucket)
    if (refusal?.code === 'MethodNotAllowed') throw invalidRequest('A delete marker cannot be copied.')
    // Without its headers, which a client would take to be about the destination.
    throw refusal?.status === 404
      ? new HttpError(404, refusal.code, refusal.message, { details: refusal.details })
      : error
  })
  const failed = failedCondition(call, object, `${HEADER}-`)
  if (failed) throw preconditionFailed(`${HEADER}-${failed}`)
  return { ...object, ...address, isVersionNamed: versionId !== undefined }
}

/** The source's bytes, hashed as they pass. It is read once. */
export class SourceReader implements AsyncIterable<Uint8Array> {
  readonly #pieces: AsyncIterable<Uint8Array>
  readonly #md5 = createHash('md5')
  readonly #checksum: { readonly algorithm: ChecksumAlgorithm; readonly hasher: Hasher } | undefined

  constructor(call: Call, source: Source, algorithm: ChecksumAlgorithm | undefined, span?: Span) {
    this.#pieces = call.values.read(source.value, { ...call.abortable, ...span })
    this.#checksum = algorithm && { algorithm, hasher: hasherOf(algorithm) }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    for await (const piece of this.#pieces) {
      this.#hash(piece)
      yield piece
    }
  }

  /** Reads it for its digests alone. */
  async skim(): Promise<void> {
    for await (const piece of this.#pieces) this.#hash(piece)
  }

  finish(): PartData {
    const wanted = this.#checksum
    const checksum = wanted && { algorithm: wanted.algorithm, value: wanted.hasher.digest().toString('base64') }
    return { md5: this.#md5.digest(), checksum }
  }

  #hash(piece: Uint8Array): void {
    this.#md5.update(piece)
    this.#checksum?.hasher.update(piece)
  }
}

function parseSource(header: string): { address: Address; versionId: string | undefined } {
  if (header.startsWith('arn:')) throw notImplemented('access points')
  const [, path = '', versionId] = /^\/?(.*?)(?:\?versionId=([^?]*))?$/s.exec(header) ?? []
  const address = addressOf(`/${decoded(path)}`)
  if (address.key === '') throw invalidArgument(HEADER, 'The source must be BUCKET/KEY.')
  checkAddress(address)
  return { address, versionId }
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path)
  } catch {
    throw invalidArgument(HEADER, 'The source must be percent-encoded UTF-8.')
  }
}
