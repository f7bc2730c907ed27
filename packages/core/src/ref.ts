import { base32 } from 'multiformats/bases/base32'
import { CorruptError, InvalidInputError } from './errors.ts'
import { sha256 } from './hash.ts'

/** `raw` blocks are plain bytes; `envelope` blocks are dag-cbor and may link to others. */
export type Codec = 'raw' | 'envelope'

/** A ref, or the text that `String(ref)` gives. */
export type RefLike = Ref | string

/** The first 16 bits of a block's hash: the unit that the ring and the groups place. */
export type Slot = number

export const SLOT_COUNT = 0x10000
export const REF_BYTES = 36

const CODECS = { raw: 0x55, envelope: 0x71 } as const

/** The name of a block: a CIDv1 with a SHA-256 hash. */
export class Ref {
  /** The binary CID. */
  readonly bytes: Uint8Array
  #text: string | undefined

  private constructor(bytes: Uint8Array) {
    this.bytes = bytes
  }

  /** The ref of a block with this content. */
  static of(codec: Codec, content: Uint8Array): Ref {
    const bytes = new Uint8Array(REF_BYTES)
    bytes.set([1, CODECS[codec], 0x12, 32])
    bytes.set(sha256(content), 4)
    return new Ref(bytes)
  }

  /** Reads a binary CID. The bytes are copied, so a ref never keeps a large buffer alive. */
  static decode(bytes: Uint8Array): Ref {
    if (!Ref.isEncoded(bytes)) throw new CorruptError('a link is not a SHA-256 CIDv1 of a raw or dag-cbor block')
    return new Ref(new Uint8Array(bytes))
  }

  static isEncoded(bytes: Uint8Array): boolean {
    const knownCodec = bytes[1] === CODECS.raw || bytes[1] === CODECS.envelope
    return bytes.length === REF_BYTES && bytes[0] === 1 && knownCodec && bytes[2] === 0x12 && bytes[3] === 32
  }

  static from(ref: RefLike): Ref {
    if (ref instanceof Ref) return ref
    const text = String(ref)
    if (/^baf[ky]rei[a-h][a-z2-7]{50}[aeimquy4]$/.test(text)) return Ref.decode(base32.decode(text))
    throw new InvalidInputError(
      `${JSON.stringify(text.slice(0, 80))} is not a ref: a ref has 59 characters and starts with "bafkrei" or "bafyrei"`,
    )
  }

  get codec(): Codec {
    return this.bytes[1] === CODECS.raw ? 'raw' : 'envelope'
  }

  get slot(): Slot {
    return ((this.bytes[4] ?? 0) << 8) | (this.bytes[5] ?? 0)
  }

  /** By hash, and so by slot: the order of a node's index. */
  compare(other: Ref): number {
    return Buffer.compare(this.bytes.subarray(4), other.bytes.subarray(4)) || Buffer.compare(this.bytes, other.bytes)
  }

  equals(other: RefLike): boolean {
    return other instanceof Ref ? Buffer.compare(this.bytes, other.bytes) === 0 : this.toString() === other
  }

  /** Whether `content` is the block that this ref names. */
  names(content: Uint8Array): boolean {
    return this.equals(Ref.of(this.codec, content))
  }

  toString(): string {
    return (this.#text ??= textOf(this.bytes))
  }

  toJSON(): string {
    return this.toString()
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Ref(${this.toString()})`
  }
}

const LETTERS = Buffer.from('abcdefghijklmnopqrstuvwxyz234567')
const text = Buffer.alloc(1 + Math.ceil((8 * REF_BYTES) / 5), 'b')

/** Multibase base32. A ref's text is its key in every cache, and the library builds it a letter at a time. */
function textOf(bytes: Uint8Array): string {
  for (let at = 1, bit = 0; at < text.length; at++, bit += 5) {
    const pair = ((bytes[bit >> 3] ?? 0) << 8) | (bytes[(bit >> 3) + 1] ?? 0)
    text[at] = LETTERS[(pair >> (11 - (bit & 7))) & 31] ?? 0
  }
  return text.toString('latin1')
}
