/** Keyed convergent encryption. Every constant here is part of the format that docs/encryption.md gives. */
import { isUtf8 } from 'node:buffer'
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, timingSafeEqual } from 'node:crypto'
import { InvalidInputError } from './errors.ts'

const MIN_KEY_BYTES = 32
export const MAX_KEY_BYTES = 1024 * 1024

const SEED_BYTES = 32
const CHECK_BYTES = 8
const TAG_BYTES = 16
/** How much longer a ciphertext is than its plaintext. */
export const SEAL_BYTES = SEED_BYTES + CHECK_BYTES + TAG_BYTES

const CIPHER = 'aes-256-gcm'
const SALT = 'shoal content key 1'

/** At least 32 random bytes, or a text of that size. Line ends after a text are not part of it. */
export type KeyLike = Uint8Array | string

export interface KeyOptions {
  /** Encrypts what is stored, and decrypts what is read. It never leaves this process. */
  readonly key?: KeyLike | undefined
}

/** What is derived from a user's key. Printing it shows nothing. */
export class ContentKey {
  readonly #secret: Uint8Array
  readonly #seedKey: Uint8Array
  readonly #blockKey: Uint8Array

  static from(key: KeyLike): ContentKey
  static from(key: KeyLike | undefined): ContentKey | undefined
  static from(key: KeyLike | undefined): ContentKey | undefined {
    return key === undefined ? undefined : new ContentKey(materialOf(key))
  }

  private constructor(material: Uint8Array) {
    this.#secret = new Uint8Array(hkdfSync('sha256', material, SALT, 'secret', 32))
    this.#seedKey = this.derive('seed', 32)
    this.#blockKey = this.derive('block', 32)
  }

  equals(other: ContentKey): boolean {
    return timingSafeEqual(this.#secret, other.#secret)
  }

  /** Secret bytes that say nothing about those of any other purpose. */
  derive(purpose: string, sizeBytes: number): Uint8Array {
    return new Uint8Array(hkdfSync('sha256', this.#secret, SALT, purpose, sizeBytes))
  }

  /** `context` is authenticated, and not stored. */
  seal(plaintext: Uint8Array, context: Uint8Array): Uint8Array {
    const contextSize = Buffer.alloc(4)
    contextSize.writeUInt32BE(context.length)
    // The seed covers all that the cipher sees, so a key and nonce come again only with the very same message.
    const seed = createHmac('sha256', this.#seedKey).update(contextSize).update(context).update(plaintext).digest()
    const { key, nonce, check } = this.#secretsOf(seed)
    const cipher = createCipheriv(CIPHER, key, nonce).setAAD(context)
    return Buffer.concat([seed, check, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()])
  }

  unseal(sealed: Uint8Array, context: Uint8Array): Uint8Array | 'another key' | 'altered' {
    if (sealed.length < SEAL_BYTES) return 'altered'
    const { key, nonce, check } = this.#secretsOf(sealed.subarray(0, SEED_BYTES))
    if (!timingSafeEqual(check, sealed.subarray(SEED_BYTES, SEED_BYTES + CHECK_BYTES))) return 'another key'
    const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES })
    decipher.setAAD(context).setAuthTag(sealed.subarray(-TAG_BYTES))
    const plaintext = decipher.update(sealed.subarray(SEED_BYTES + CHECK_BYTES, -TAG_BYTES))
    try {
      decipher.final()
      return plaintext
    } catch {
      return 'altered'
    }
  }

  /** The check differs from block to block, so it tells a wrong key without showing which blocks share a key. */
  #secretsOf(seed: Uint8Array): { key: Uint8Array; nonce: Uint8Array; check: Uint8Array } {
    const bytes = createHmac('sha512', this.#blockKey).update(seed).digest()
    return { key: bytes.subarray(0, 32), nonce: bytes.subarray(32, 44), check: bytes.subarray(44, 44 + CHECK_BYTES) }
  }
}

function materialOf(key: KeyLike): Uint8Array {
  const bytes: unknown = typeof key === 'string' ? Buffer.from(key) : key
  if (!(bytes instanceof Uint8Array)) throw new InvalidInputError('an encryption key is a Uint8Array or a string')
  if (bytes.length > MAX_KEY_BYTES) throw new InvalidInputError(`an encryption key has at most ${MAX_KEY_BYTES} bytes`)
  const material = withoutLineEnds(bytes)
  if (material.length >= MIN_KEY_BYTES) return material
  throw new InvalidInputError(
    `an encryption key needs at least ${MIN_KEY_BYTES} bytes, and this one has ${material.length}. ` +
      'Make one with `openssl rand -hex 32`.',
  )
}

/** Editors and shells add and drop a text's last newline. A binary key that ends in the same byte keeps it. */
function withoutLineEnds(bytes: Uint8Array): Uint8Array {
  const isLineEnd = (byte: number): boolean => byte === 0x0a || byte === 0x0d
  const isText = isUtf8(bytes) && bytes.every((byte) => byte >= 0x20 || byte === 0x09 || isLineEnd(byte))
  return isText ? bytes.subarray(0, bytes.findLastIndex((byte) => !isLineEnd(byte)) + 1) : bytes
}
