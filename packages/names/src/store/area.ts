import type { TableChange, TableEntry } from '@shoal/core'
import { Encoder } from 'cbor-x'
import type { Ledger } from './ledger.ts'

const codec = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true })

export function encode(value: unknown): Uint8Array {
  return codec.encode(value)
}

/** Only for what we encoded ourselves, and the disk's checksum has vouched for. */
export function decode<T>(bytes: Uint8Array): T {
  // A view of its own, since the decoder hangs a property on what it is given.
  return codec.decode(bytes.subarray()) as T
}

const AREA_TAG = 0x10
const PREFIX_BYTES = 5
const SCAN_BATCH = { first: 2, largest: 128 }
const AFTER_ALL = Uint8Array.of(0xff)

/** A range of the node's table that holds one log or one state, and can be replaced or discarded whole. */
export class Area {
  readonly number: number
  /** Hears of each key that is set, while a snapshot is being sent. */
  readonly listeners = new Set<(key: Uint8Array) => void>()
  readonly #ledger: Ledger
  readonly #prefix = Buffer.alloc(PREFIX_BYTES, AREA_TAG)
  #undone: TableChange[] | undefined

  constructor(ledger: Ledger, number: number) {
    this.#ledger = ledger
    this.number = number
    this.#prefix.writeUInt32BE(number, 1)
  }

  /** With the changes that have yet to be written. */
  get<T>(key: Uint8Array): T | undefined {
    const bytes = this.bytes(key)
    return bytes && decode<T>(bytes)
  }

  /** Without them: the state between two writes is always whole. */
  getWritten<T>(key: Uint8Array): T | undefined {
    const bytes = this.#ledger.table.get(this.#full(key))
    return bytes && decode<T>(bytes)
  }

  bytes(key: Uint8Array): Uint8Array | undefined {
    return this.#ledger.get(this.#full(key))
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    return this.#ledger.range(this.#full(start), this.#full(end), limit).map(withoutPrefix)
  }

  rangeWritten(start: Uint8Array, end: Uint8Array | undefined, limit: number): TableEntry[] {
    return this.#ledger.table.range(this.#full(start), this.#full(end ?? AFTER_ALL), limit).map(withoutPrefix)
  }

  /** What has been written in a range, read in growing batches, so that stopping early costs little. */
  *scan(start: Uint8Array, end: Uint8Array): Generator<TableEntry, undefined> {
    for (let [from, size] = [start, SCAN_BATCH.first]; ; size = Math.min(4 * size, SCAN_BATCH.largest)) {
      const batch = this.rangeWritten(from, end, size)
      yield* batch
      const last = batch[size - 1]
      if (last === undefined) return
      from = Buffer.concat([last.key, Uint8Array.of(0)])
    }
  }

  /** Undefined deletes. */
  set(key: Uint8Array, value: unknown): void {
    this.change({ key, value: value === undefined ? undefined : encode(value) })
  }

  change({ key, value }: TableChange): void {
    this.#undone?.push({ key, value: this.bytes(key) })
    this.#ledger.stage({ key: this.#full(key), value })
    for (const listener of this.listeners) listener(key)
  }

  /** Does `work`, and gives the function that takes its changes back. */
  tentatively(work: () => void): () => void {
    const earlier: TableChange[] = (this.#undone = [])
    try {
      work()
    } finally {
      this.#undone = undefined
    }
    return () => earlier.reverse().forEach((change) => this.change(change))
  }

  #full(key: Uint8Array): Buffer {
    const full = Buffer.allocUnsafe(PREFIX_BYTES + key.length)
    full.set(this.#prefix)
    full.set(key, PREFIX_BYTES)
    return full
  }
}

function withoutPrefix({ key, value }: TableEntry): TableEntry {
  return { key: key.subarray(PREFIX_BYTES), value }
}
