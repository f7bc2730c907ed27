/** A request whose signature has been checked. Every failure here is an `HttpError`. */
import type { Principal } from '@shoal/names'

export type ChecksumAlgorithm = 'CRC32' | 'CRC32C' | 'CRC64NVME' | 'SHA1' | 'SHA256'

export interface Checksum {
  readonly algorithm: ChecksumAlgorithm
  /** In base64, as S3 writes it. */
  readonly value: string
}

export interface Digests {
  readonly sizeBytes: number
  readonly md5: Buffer
  /** The one that the client sent, verified, or asked for. */
  readonly checksum: Checksum | undefined
}

/**
 * A request's content, without its framing. `100 Continue` is sent when it is first read. It throws before it ends if a
 * signature, a hash, a checksum or the length is wrong, or the client stalls: so content that has ended is verified.
 */
export interface Body extends AsyncIterable<Uint8Array> {
  /** What the client said that it would send, if it did. */
  readonly declaredBytes: number | undefined
  /** Only once it has been read to its end. */
  readonly digests: Digests
  /** All of it, in memory. */
  whole(): Promise<Buffer>
}

export interface BodyOptions {
  readonly maxBytes: number
  /** The error code for more than that. By default, `EntityTooLarge`. */
  readonly tooLarge?: string | undefined
  /** Compute this checksum even if the client sends none. */
  readonly algorithm?: ChecksumAlgorithm | undefined
  /** The `x-amz-checksum-*` headers are about something else than this body, as when an upload is completed. */
  readonly ignoreChecksumHeaders?: boolean | undefined
  /** Awaited before each piece, so that a long upload ends when its key loses the right to it. */
  readonly recheck?: (() => Promise<void>) | undefined
}

export interface Caller {
  readonly principal: Principal
  /**
   * Rejects with `AccessDenied` unless `isAllowed` holds of the key as it is now. A refusal is checked against the
   * catalog first, so a new grant works at once. A long answer calls this again and again, to hear of a revocation.
   */
  require(isAllowed: (principal: Principal) => boolean): Promise<void>
  /** The same question, for a request that has another way to go on. */
  isAllowed(test: (principal: Principal) => boolean): Promise<boolean>
  /** Ends the sign-in that the request came with, if it came with one. */
  signOut(): Promise<void>
  /** Call it once at most. */
  body(options: BodyOptions): Body
}
