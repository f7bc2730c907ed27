/** A user who stores and reads values as the gateway does. */
import { NotFoundError, randomBytes, randomInt, type Random, type Ref } from '@shoal/core'
import { entriesOn, MAX_CONTENT_BYTES, type Entries, type StoredValue } from '@shoal/names'
import { backendOf, shoalOn, Tools, valueStoreOn, type Session, type Shoal } from '@shoal/node'

const PATTERN_BYTES = 24
const MAX_SMALL_BYTES = 200

export class User {
  /** Its node's or its client's. */
  readonly id: string
  readonly shoal: Shoal
  readonly entries: Entries
  readonly values: ReturnType<typeof valueStoreOn>

  constructor(session: Session) {
    const tools = new Tools(backendOf(session))
    this.id = session.runtime.transport.self.id
    this.shoal = shoalOn(backendOf(session))
    this.entries = entriesOn(tools.access)
    this.values = valueStoreOn(tools)
  }

  /** Reads a value in full by its ref, and says what is wrong with it. It rejects if it cannot be reached. */
  async faultIn({ ref }: Pick<StoredValue, 'ref'>, written: Buffer): Promise<ValueFault> {
    const read = await this.#read(ref)
    if (read === undefined) return 'is not found'
    return written.equals(read) ? undefined : 'has other bytes'
  }

  async #read(ref: Ref): Promise<Uint8Array | undefined> {
    try {
      return await this.shoal.files.get(ref)
    } catch (error) {
      if (error instanceof NotFoundError) return undefined
      throw error
    }
  }
}

type ValueFault = 'has other bytes' | 'is not found' | undefined

/** Bytes that no other value has. Most are small enough to travel in their entry. */
export function newContent(random: Random): Buffer {
  const sizeBytes = PATTERN_BYTES + randomInt(random, MAX_SMALL_BYTES) + (random.next() < 0.2 ? MAX_CONTENT_BYTES : 0)
  return Buffer.alloc(sizeBytes, randomBytes(random, PATTERN_BYTES))
}
