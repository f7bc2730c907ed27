/** A request's content, checked as it passes against all that the client said about it. */
import { createHash, type Hash } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { invariant } from '@shoal/core'
import type { Body, BodyOptions, Checksum, Digests } from '../caller.ts'
import { HttpError } from '../http-error.ts'
import { type Hasher, hasherOf } from './checksums.ts'
import { ChunkDecoder, type SignatureChain } from './chunked.ts'
import { type Claims, claimsOf, parseChecksum, type Payload } from './claims.ts'
import { gather } from './gather.ts'
import { cutOff } from './incoming.ts'

export interface Content {
  readonly request: IncomingMessage
  readonly pieces: AsyncIterable<Buffer> | Iterable<Buffer>
  readonly payload: Payload
  /** For signed chunks. */
  readonly chain: SignatureChain | undefined
}

export class VerifiedBody implements Body {
  readonly #content: Content
  readonly #options: BodyOptions
  readonly #claims: Claims
  #started = false
  #digests: Digests | undefined

  /** Throws what the headers alone show to be wrong, so that a client that waits for `100 Continue` sends nothing. */
  constructor(content: Content, options: BodyOptions) {
    this.#content = content
    this.#options = options
    this.#claims = claimsOf(content.request, content.payload, options)
    this.#checkSize(this.#claims.sizeBytes ?? 0)
  }

  get declaredBytes(): number | undefined {
    return this.#claims.sizeBytes
  }

  get digests(): Digests {
    invariant(this.#digests, 'a body is read to its end before its digests are used')
    return this.#digests
  }

  whole(): Promise<Buffer> {
    return gather(this)
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    invariant(!this.#started, 'a body is read once')
    this.#started = true
    const { pieces, payload, chain } = this.#content
    const { algorithm, trailer } = this.#claims
    const decoder = payload.chunked ? new ChunkDecoder(chain, trailer) : undefined
    const signedSha256 = payload.chunked ? undefined : payload.sha256
    const sha256 = signedSha256 === undefined ? undefined : createHash('sha256')
    const md5 = createHash('md5')
    const hasher = algorithm && hasherOf(algorithm)

    let sizeBytes = 0
    for await (const piece of pieces) {
      await this.#options.recheck?.()
      for (const data of decoder ? coarse(decoder.decode(piece)) : [piece]) {
        this.#checkSize((sizeBytes += data.length))
        md5.update(data)
        sha256?.update(data)
        hasher?.update(data)
        yield data
      }
    }

    const trailerValue = decoder?.end()
    if (sizeBytes < (this.declaredBytes ?? 0)) throw cutOff()
    if (sha256?.digest('hex') !== signedSha256) {
      throw new HttpError(400, 'XAmzContentSHA256Mismatch', 'The content does not match x-amz-content-sha256.')
    }
    this.#digests = { sizeBytes, md5: this.#verifiedMd5(md5), checksum: this.#verifiedChecksum(hasher, trailerValue) }
  }

  #checkSize(sizeBytes: number): void {
    const { maxBytes, tooLarge = 'EntityTooLarge' } = this.#options
    if (sizeBytes > maxBytes) {
      const details = { MaxSizeAllowed: String(maxBytes) }
      throw new HttpError(400, tooLarge, `This request may carry at most ${maxBytes} bytes.`, { details })
    }
    if (sizeBytes > (this.declaredBytes ?? Infinity)) {
      throw new HttpError(400, 'IncompleteBody', 'The chunks hold more than x-amz-decoded-content-length says.')
    }
  }

  #verifiedMd5(hash: Hash): Buffer {
    const md5 = hash.digest()
    if (this.#claims.md5?.equals(md5) === false) throw badDigest('Content-MD5')
    return md5
  }

  #verifiedChecksum(hasher: Hasher | undefined, trailerValue: string | undefined): Checksum | undefined {
    const { algorithm, checksum } = this.#claims
    if (!algorithm || !hasher) return undefined
    const claimed = trailerValue === undefined ? checksum : parseChecksum(algorithm, trailerValue)
    const value = hasher.digest()
    if (claimed?.equals(value) === false) throw badDigest(`${algorithm} checksum`)
    return { algorithm, value: value.toString('base64') }
  }
}

/** Chunks of the usual size pass without a copy. Tiny ones are joined, or each would cost a turn of every layer above. */
function coarse(pieces: Buffer[]): Buffer[] {
  return pieces.length > 2 ? [Buffer.concat(pieces)] : pieces
}

function badDigest(what: string): HttpError {
  return new HttpError(400, 'BadDigest', `The content does not match its ${what}.`)
}
