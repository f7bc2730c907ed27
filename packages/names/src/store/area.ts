import { crc32 } from 'node:zlib'
import type { TableEntry } from '@shoal/core'
import type { Table, TableDamage } from '@shoal/disk'
import { isDigested, justPast } from '../state/layout.ts'
import { decode, encode } from './codec.ts'

const PREFIX_BYTES = 4
export const ROWS_PER_SLICE = 1024
export const FIRST_KEY: Uint8Array = new Uint8Array()
export const PAST_ALL_KEYS: Uint8Array = Uint8Array.of(0xff)

/** No value means "delete". */
export interface RowChange {
  readonly key: Uint8Array
  readonly value?: Uint8Array | undefined
}

/** `digestChange` is what the change has added to the digest. */
type Listener = (change: RowChange, digestChange: number) => void

/** One replica's rows: a range of the node's table that can be replaced or discarded whole. */
export class Area {
  readonly number: number
  /** The sum of the rows' checksums, modulo 2³². Equal rows have equal digests, however they came about. */
  digest: number
  readonly listeners = new Set<Listener>()
  readonly #table: Table
  readonly #prefix: Uint8Array
  #undo: (RowChange & { digestChange: number })[] | undefined

  constructor(table: Table, number: number, digest = 0) {
    this.#table = table
    this.#prefix = prefixOf(number)
    this.number = number
    this.digest = digest
  }

  /** The known bad pages that may have rows of ours, with their ranges of our keys. */
  get damage(): TableDamage[] {
    const [first, last] = [this.#prefix, prefixOf(this.number + 1)]
    return this.#table.damage
      .filter(({ start, end }) => Buffer.compare(start, last) < 0 && Buffer.compare(end, first) > 0)
      .map(({ path, start, end }) => ({
        path,
        start: Buffer.compare(start, first) > 0 ? start.subarray(PREFIX_BYTES) : FIRST_KEY,
        end: Buffer.compare(end, last) < 0 ? end.subarray(PREFIX_BYTES) : PAST_ALL_KEYS,
      }))
  }

  get<T>(key: Uint8Array): T | undefined {
    const bytes = this.bytes(key)
    return bytes && decode<T>(bytes)
  }

  bytes(key: Uint8Array): Uint8Array | undefined {
    return this.#table.get(keyIn(this.#prefix, key))
  }

  /** Rows are read as they are asked for. Nothing may be changed or awaited meanwhile. */
  scan(start = FIRST_KEY, end = PAST_ALL_KEYS): Generator<TableEntry, undefined> {
    return withoutPrefix(this.#table.scan(keyIn(this.#prefix, start), keyIn(this.#prefix, end)))
  }

  /** Like `scan`, but passes over bad pages. Where one was, rows may be missing or out of date. */
  salvage(start = FIRST_KEY, end = PAST_ALL_KEYS): Generator<TableEntry, undefined> {
    return withoutPrefix(this.#table.salvage(keyIn(this.#prefix, start), keyIn(this.#prefix, end)))
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    return firstOf(this.scan(start, end), limit)
  }

  /** Undefined deletes. */
  set(key: Uint8Array, value: unknown): void {
    this.change({ key, value: value === undefined ? undefined : encode(value) })
  }

  change({ key, value }: RowChange): void {
    const old = this.bytes(key)
    if (old === undefined && value === undefined) return
    const digestChange = digestOf({ key, value }) - digestOf({ key, value: old })
    this.#undo?.push({ key, value: old, digestChange: -digestChange })
    this.#write({ key, value }, digestChange)
  }

  /** Does `work`, and takes its changes back if it throws or gives false. Calls may nest. */
  atomically(work: () => boolean | void): boolean {
    const outer = this.#undo
    const undo = (this.#undo ??= [])
    const start = undo.length
    let isKept = false
    try {
      return (isKept = work() !== false)
    } finally {
      this.#undo = outer
      if (!isKept) for (const { digestChange, ...old } of undo.splice(start).reverse()) this.#write(old, digestChange)
    }
  }

  #write(change: RowChange, digestChange: number): void {
    this.#table.set(keyIn(this.#prefix, change.key), change.value)
    this.digest = (this.digest + digestChange) >>> 0
    for (const listener of this.listeners) listener(change, digestChange)
  }
}

/** What a row adds to its area's digest. */
export function digestOf({ key, value }: RowChange): number {
  return value && isDigested(key) ? crc32(value, crc32(key)) : 0
}

export function prefixOf(area: number): Uint8Array {
  return Uint8Array.of(area >>> 24, area >>> 16, area >>> 8, area)
}

export function keyIn(prefix: Uint8Array, key: Uint8Array): Uint8Array {
  const full = Buffer.allocUnsafe(PREFIX_BYTES + key.length)
  full.set(prefix)
  full.set(key, PREFIX_BYTES)
  return full
}

export function firstOf<T>(items: Iterable<T>, limit: number): T[] {
  const first: T[] = []
  for (const item of items) if (first.push(item) >= limit) break
  return first
}

function* withoutPrefix(entries: Iterable<TableEntry>): Generator<TableEntry, undefined> {
  for (const { key, value } of entries) yield { key: key.subarray(PREFIX_BYTES), value }
}

/** Visits the rows that `scan` gives from `start` on, with a `pause` after each slice. `visit` may change rows. */
export async function forEachRow(
  pause: () => Promise<void>,
  scan: (from: Uint8Array) => Iterable<TableEntry>,
  start: Uint8Array,
  visit: (row: TableEntry) => void,
): Promise<void> {
  for (let from = start; ; await pause()) {
    const rows = firstOf(scan(from), ROWS_PER_SLICE)
    rows.forEach(visit)
    const last = rows[ROWS_PER_SLICE - 1]
    if (last === undefined) return
    from = justPast(last.key)
  }
}
