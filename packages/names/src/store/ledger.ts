import { compareText, keyText, requireVersion, type Table, type TableChange, type TableEntry } from '@shoal/core'
import { Area, decode, encode } from './area.ts'

const FORMAT_VERSION = 1
const HEADER_KEY = Uint8Array.of(0x01)
const [REPLICA_TAG, GARBAGE_TAG, MIRROR_TAG] = [0x02, 0x03, 0x04]
const SWEPT_AT_ONCE = 2048
const EMPTY = new Uint8Array()

interface Header {
  readonly version: number
  readonly nextArea: number
}

/** The one table that holds all of a node's replicas, so that they share each write and each sync. */
export class Ledger {
  readonly table: Table
  #staged = new Map<string, TableChange>()
  #writing = new Map<string, TableChange>()
  #nextArea: number
  /** Areas whose content is to be deleted. Those that a snapshot is still filling are garbage on disk only. */
  readonly #garbage: number[]
  #swept: number | undefined

  constructor(table: Table) {
    this.table = table
    const stored = table.get(HEADER_KEY)
    const { version, nextArea } = stored ? decode<Header>(stored) : { version: FORMAT_VERSION, nextArea: 1 }
    requireVersion('the table of names', version, FORMAT_VERSION)
    this.#nextArea = nextArea
    this.#garbage = this.#tagged<number>(GARBAGE_TAG)
  }

  get hasWork(): boolean {
    return this.#staged.size + this.#writing.size + this.#garbage.length > 0
  }

  get(key: Uint8Array): Uint8Array | undefined {
    const text = keyText(key)
    const change = this.#staged.get(text) ?? this.#writing.get(text)
    return change ? change.value : this.table.get(key)
  }

  /** Like the table's, with the changes that have yet to be written. It costs as much as there are of those. */
  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    const [from, to] = [keyText(start), keyText(end)]
    const pending = [...this.#writing, ...this.#staged].filter(([text]) => text >= from && text < to)
    const written = this.table.range(start, end, limit + pending.length)
    return [
      ...new Map<string, TableChange>([...written.map((entry) => [keyText(entry.key), entry] as const), ...pending]),
    ]
      .sort(([a], [b]) => compareText(a, b))
      .flatMap(([, { key, value }]) => (value ? [{ key, value }] : []))
      .slice(0, limit)
  }

  stage(change: TableChange): void {
    this.#staged.set(keyText(change.key), change)
  }

  /**
   * Writes all that is staged, atomically. One call at a time. After a failure, the next call writes the same again and
   * no more: what was staged meanwhile may be half of a change, such as a snapshot whose record is yet to be saved.
   */
  async write(): Promise<void> {
    if (this.#writing.size === 0) {
      this.#sweep()
      this.#writing = this.#staged
      this.#staged = new Map()
    }
    if (this.#writing.size > 0) await this.table.write([...this.#writing.values()])
    this.#writing = new Map()
  }

  replicas<T>(): T[] {
    return this.#tagged<T>(REPLICA_TAG)
  }

  setReplica(id: string, record: unknown): void {
    this.#setTagged(REPLICA_TAG, id, record)
  }

  mirrors<T>(): T[] {
    return this.#tagged<T>(MIRROR_TAG)
  }

  setMirror(id: string, record: unknown): void {
    this.#setTagged(MIRROR_TAG, id, record)
  }

  /** A new area. It is garbage after a restart unless `keep` is called. */
  allocate(): Area {
    const area = new Area(this, this.#nextArea++)
    this.stage({
      key: HEADER_KEY,
      value: encode({ version: FORMAT_VERSION, nextArea: this.#nextArea } satisfies Header),
    })
    this.#setTagged(GARBAGE_TAG, area.number, area.number)
    return area
  }

  keep(area: Area): Area {
    this.#setTagged(GARBAGE_TAG, area.number, undefined)
    return area
  }

  discard({ number }: Area): void {
    this.#setTagged(GARBAGE_TAG, number, number)
    this.#garbage.push(number)
  }

  #sweep(): void {
    const [number] = this.#garbage
    if (number === undefined) return
    const area = new Area(this, number)
    const entries = area.rangeWritten(EMPTY, undefined, SWEPT_AT_ONCE)
    for (const { key } of entries) area.change({ key })
    // What is staged may still belong to the area, and shows only in the next round.
    if (entries.length > 0 || this.#swept !== number) this.#swept = number
    else {
      this.#garbage.shift()
      this.keep(area)
    }
  }

  #tagged<T>(tag: number): T[] {
    return this.table.range(Uint8Array.of(tag), Uint8Array.of(tag + 1), Infinity).map(({ value }) => decode<T>(value))
  }

  #setTagged(tag: number, id: string | number, value: unknown): void {
    this.stage({
      key: Buffer.from(`${String.fromCharCode(tag)}${id}`),
      value: value === undefined ? undefined : encode(value),
    })
  }
}
