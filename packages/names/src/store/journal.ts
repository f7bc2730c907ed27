import {
  CorruptError,
  sha256,
  type Room,
  type StorageFile,
  type Table,
  type TableChange,
  type TableEntry,
} from '@shoal/core'

/** Holds the number of the last write that the table has. It sorts before every other key. */
const SEQUENCE_KEY = Uint8Array.of(0)
/** Once blocks have run out of room, what is left is for the table and for compaction. A long journal would take it all. */
const CHECKPOINT_BYTES = { usual: 32 * 1024 * 1024, tight: 256 * 1024 }
const [SUM_BYTES, SIZE_BYTES, NUMBER_BYTES] = [8, 4, 6]
const HEADER_BYTES = SUM_BYTES + SIZE_BYTES
const DELETED = 0xffffffff

/**
 * A table that is made durable by appending its writes to a file. That takes one small sync, where the table's own
 * commit takes two and rewrites pages all over. The table commits at its own pace, and the file is then emptied.
 */
export class JournaledTable implements Table {
  readonly #table: Table
  readonly #file: StorageFile
  readonly #room: Room | undefined
  #sequence: number
  #unsynced: Buffer[] = []
  #unsyncedBytes = 0
  /** Where the next record goes; undefined if the file must be emptied first. */
  #end: number | undefined

  /** Takes in what the file has and the table lacks. */
  static async open(table: Table, file: StorageFile, room?: Room): Promise<JournaledTable> {
    const stored = table.get(SEQUENCE_KEY)
    const journal = new JournaledTable(table, file, room, stored ? Buffer.from(stored).readUIntBE(0, NUMBER_BYTES) : 0)
    // A killed process leaves records that can be read but are not on the disk yet.
    await file.sync()
    for (const { sequence, changes } of recordsIn(Buffer.from(await file.read(0, await file.size())))) {
      if (sequence === journal.#sequence + 1) await journal.#apply(changes)
      // Without its table a journal is of no use. With a table that has gone back in time, promises have been lost.
      else if (sequence > journal.#sequence && stored)
        throw new CorruptError('the table of names is older than its journal')
    }
    return journal
  }

  private constructor(table: Table, file: StorageFile, room: Room | undefined, sequence: number) {
    this.#table = table
    this.#file = file
    this.#room = room
    this.#sequence = sequence
  }

  get(key: Uint8Array): Uint8Array | undefined {
    return this.#table.get(key)
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    return this.#table.range(start, end, limit)
  }

  /** One call at a time, of this and `flush`. */
  async write(changes: readonly TableChange[]): Promise<void> {
    await this.#apply(changes)
    if (this.#end === undefined) return
    const record = recordOf(this.#sequence, changes)
    this.#unsynced.push(record)
    this.#unsyncedBytes += record.length
    const sizeBytes = this.#end + this.#unsyncedBytes
    const isTight = sizeBytes > CHECKPOINT_BYTES.tight && (this.#room?.forBlocksBytes ?? Infinity) <= 0
    if (isTight || sizeBytes > CHECKPOINT_BYTES.usual) this.#take()
  }

  async flush(): Promise<void> {
    const { end, records, sizeBytes } = this.#take()
    if (end === undefined) {
      await this.#table.flush()
      await this.#file.truncate(0)
    } else await this.#file.write(end, records)
    await this.#file.sync()
    this.#end = end === undefined ? 0 : end + sizeBytes
  }

  /** Until `#end` is set again, the next flush is the table's own, which needs none of the records. */
  #take(): { end: number | undefined; records: Buffer[]; sizeBytes: number } {
    const taken = { end: this.#end, records: this.#unsynced, sizeBytes: this.#unsyncedBytes }
    this.#end = undefined
    this.#unsynced = []
    this.#unsyncedBytes = 0
    return taken
  }

  async #apply(changes: readonly TableChange[]): Promise<void> {
    const value = Buffer.alloc(NUMBER_BYTES)
    value.writeUIntBE(this.#sequence + 1, 0, NUMBER_BYTES)
    await this.#table.write([...changes, { key: SEQUENCE_KEY, value }])
    this.#sequence++
  }
}

function recordOf(sequence: number, changes: readonly TableChange[]): Buffer {
  const sizeBytes = changes.reduce(
    (sum, { key, value }) => sum + 2 * SIZE_BYTES + key.length + (value?.length ?? 0),
    NUMBER_BYTES,
  )
  const record = Buffer.allocUnsafe(HEADER_BYTES + sizeBytes)
  let at = record.writeUIntBE(sequence, record.writeUInt32BE(sizeBytes, SUM_BYTES), NUMBER_BYTES)
  for (const { key, value } of changes) {
    for (const field of [key, value]) {
      at = record.writeUInt32BE(field?.length ?? DELETED, at)
      if (field) record.set(field, at)
      at += field?.length ?? 0
    }
  }
  record.set(checksumOf(record))
  return record
}

/** Up to the first record that is torn. */
function* recordsIn(bytes: Buffer): Generator<{ sequence: number; changes: TableChange[] }> {
  for (let rest = bytes; rest.length >= HEADER_BYTES + NUMBER_BYTES;) {
    const record = rest.subarray(0, HEADER_BYTES + rest.readUInt32BE(SUM_BYTES))
    if (!checksumOf(record).equals(record.subarray(0, SUM_BYTES))) return
    let at = HEADER_BYTES + NUMBER_BYTES
    const field = (): Buffer | undefined => {
      const length = record.readUInt32BE(at)
      at += SIZE_BYTES
      return length === DELETED ? undefined : record.subarray(at, (at += length))
    }
    const changes: TableChange[] = []
    while (at < record.length) changes.push({ key: field() ?? new Uint8Array(), value: field() })
    yield { sequence: record.readUIntBE(HEADER_BYTES, NUMBER_BYTES), changes }
    rest = rest.subarray(record.length)
  }
}

function checksumOf(record: Buffer): Buffer {
  return sha256(record.subarray(SUM_BYTES)).subarray(0, SUM_BYTES)
}
