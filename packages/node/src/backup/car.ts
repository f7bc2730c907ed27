/** CARv1 framing, with one root. A general reader would take any length at its word, and buffer that much. */
import { CorruptError, InvalidInputError, MAX_BLOCK_BYTES, piecesOf, Ref, REF_BYTES } from '@shoal/core'
import type { Block, ByteSource } from '@shoal/core'

/** The length and the dag-cbor of `{ roots: [root], version: 1 }`, on either side of the root. */
const BEFORE_ROOT = Buffer.from('3aa265726f6f747381d82a582500', 'hex')
const AFTER_ROOT = Buffer.from('6776657273696f6e01', 'hex')
const MAX_LENGTH_BYTES = 4

export function carHeader(root: Ref): Uint8Array {
  return Buffer.concat([BEFORE_ROOT, root.bytes, AFTER_ROOT])
}

/** A copy, since readers of the store share a block's bytes. */
export function carSection({ ref, bytes }: Block): Uint8Array {
  const length: number[] = []
  for (let rest = REF_BYTES + bytes.length; rest > 0; rest >>>= 7) length.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0))
  return Buffer.concat([Uint8Array.from(length), ref.bytes, bytes])
}

export function damaged(why: string): CorruptError {
  return new CorruptError(`the backup is damaged: ${why}. Nothing was restored.`)
}

export function notABackup(): CorruptError {
  return new CorruptError('this is not a Shoal backup, or its start is damaged. Nothing was restored.')
}

export class CarReader {
  offsetBytes = 0
  readonly #pieces: AsyncGenerator<Uint8Array | string>
  #piece: Uint8Array = new Uint8Array()

  constructor(source: ByteSource) {
    this.#pieces = piecesOf(source)
  }

  async root(): Promise<Ref> {
    for (const byte of BEFORE_ROOT) if ((await this.#take(1))[0] !== byte) throw notABackup()
    const root = await this.#take(REF_BYTES)
    if (!Ref.isEncoded(root) || !AFTER_ROOT.equals(await this.#take(AFTER_ROOT.length))) throw notABackup()
    return Ref.decode(root)
  }

  /** The next block, checked against its CID, and against `expected` if there is one. */
  async block(expected?: Ref): Promise<Block> {
    const at = `at byte ${this.offsetBytes}`
    const sizeBytes = (await this.#length()) - REF_BYTES
    if (sizeBytes < 0 || sizeBytes > MAX_BLOCK_BYTES) throw damaged(`the block ${at} has an impossible length`)
    const cid = await this.#take(REF_BYTES)
    const bytes = await this.#take(sizeBytes)
    const ref = Ref.isEncoded(cid) ? Ref.decode(cid) : undefined
    if (!ref?.names(bytes)) throw damaged(`the block ${at} does not match its hash`)
    if (expected && !expected.equals(ref)) throw damaged(`block ${expected.toString()} is missing ${at}`)
    return { ref, bytes }
  }

  async end(): Promise<void> {
    if (await this.#hasMore()) throw damaged(`it goes on after its end, at byte ${this.offsetBytes}`)
  }

  async close(): Promise<void> {
    await this.#pieces.return(undefined)
  }

  /** Zero for a varint that is too long, or longer than it need be. */
  async #length(): Promise<number> {
    for (let [length, index] = [0, 0]; index < MAX_LENGTH_BYTES; index++) {
      const [byte = 0] = await this.#take(1)
      length |= (byte & 0x7f) << (7 * index)
      if (byte < 0x80) return byte === 0 ? 0 : length
    }
    return 0
  }

  async #take(sizeBytes: number): Promise<Uint8Array> {
    const taken = new Uint8Array(sizeBytes)
    for (let filled = 0; filled < sizeBytes;) {
      if (this.#piece.length === 0 && !(await this.#hasMore()))
        throw new CorruptError(
          `the backup is truncated: it ends after ${this.offsetBytes} bytes. Nothing was restored.`,
        )
      const part = this.#piece.subarray(0, sizeBytes - filled)
      taken.set(part, filled)
      this.#piece = this.#piece.subarray(part.length)
      filled += part.length
      this.offsetBytes += part.length
    }
    return taken
  }

  async #hasMore(): Promise<boolean> {
    while (this.#piece.length === 0) {
      const { done, value } = await this.#pieces.next()
      if (done) return false
      if (typeof value === 'string')
        throw new InvalidInputError('a backup is bytes, not text. Pass a stream of its file.')
      this.#piece = value
    }
    return true
  }
}
