import { ClosedError, invariant, keyText, type Clock, type Logger, type Storage, type TableEntry } from '@shoal/core'
import { hashKey } from './bloom.ts'
import { MergingCursor, type Stored } from './cursor.ts'
import { keyBytes, KeyRanges, PAST_ALL_KEYS, type KeyRange } from './key-ranges.ts'
import { Merger } from './merger.ts'
import { Overlay } from './overlay.ts'
import { Pacer } from './pacer.ts'
import { noteOf } from './root.ts'
import { RunCursor, type Reading } from './run-cursor.ts'
import type { Layout, RunFile } from './run-file.ts'
import { RunReader } from './run-reader.ts'
import { writeRunFile, type Writing } from './run-writer.ts'
import { TableFolder, type FolderOptions } from './table-folder.ts'

const MAX_KEY_BYTES = 1536
const FILE_BYTES = 8 * 1024 * 1024
const PAGE_BYTES = { plain: 4096, compressed: 8192 }
/** Beyond this many, dropped ranges are kept only while a file reaches into them. */
const MAX_IDLE_RANGES = 4096

export interface TableOptions extends FolderOptions {
  /** Checkpoints need it too, so it must run until the table is closed. */
  readonly clock: Clock
  readonly log: Logger
  readonly cacheBytes: number
  readonly compress?: boolean | undefined
  /** The simulator makes these small, so that little data gives many pages and merges. */
  readonly pageBytes?: number | undefined
  readonly fileBytes?: number | undefined
  /** Told once of each bad page, whoever met it. It may be called from inside `open`, `get` or `scan`. */
  readonly onDamage?: ((damage: TableDamage) => void) | undefined
}

/** The keys with `start` ≤ key < `end` may be affected. */
export interface TableDamage {
  readonly path: string
  readonly start: Uint8Array
  readonly end: Uint8Array
}

/**
 * A map on disk, ordered by the bytes of its keys: a log-structured merge tree. The root has the checksum of each file's
 * index page, and that has the checksum of each page, so a read gives the right answer or a `CorruptError`, also when
 * the answer is that a key is absent. After a crash the table is exactly as of one checkpoint.
 */
export class Table {
  readonly #options: TableOptions
  readonly #folder: TableFolder
  readonly #reader: RunReader
  readonly #writing: Writing
  readonly #merger: Merger
  #overlay = new Overlay()
  /** The changes that a checkpoint is saving. */
  #frozen: Overlay | undefined
  #dropped = new KeyRanges()
  #closed = false

  /** Needs no room on the disk. Rejects with `CorruptError` if there are files but no sound root. */
  static async open(options: TableOptions): Promise<Table> {
    const table = new Table(options)
    const missing = await table.#folder.load()
    table.#dropped = table.#folder.root.dropped
    for (const file of missing) table.#reader.noteBadIndex(file)
    table.#merger.wake()
    return table
  }

  /** The table must not be open. */
  static remove(storage: Storage, folder: string): Promise<void> {
    return TableFolder.remove(storage, folder)
  }

  private constructor(options: TableOptions) {
    const { storage, clock, log, cacheBytes, onDamage } = options
    const folder = new TableFolder(options)
    const onBadPage = (file: RunFile, range: KeyRange): void => {
      if (!this.#dropped.covers(range)) onDamage?.(this.#damageOf(file, range))
    }
    this.#options = options
    this.#folder = folder
    this.#reader = new RunReader({ storage, folder, cacheBytes, onBadPage })
    this.#writing = { folder, layout: layoutOf(options), pacer: new Pacer(clock) }
    this.#merger = new Merger({ ...this.#writing, reader: this.#reader, room: storage.room, log })
  }

  /** The owner's bytes from the last durable checkpoint, if there was one. */
  get note(): Uint8Array | undefined {
    return this.#folder.root.note?.bytes
  }

  /** The memory that unsaved changes take, those of a checkpoint in progress included. */
  get overlayBytes(): number {
    return this.#overlay.sizeBytes + (this.#frozen?.sizeBytes ?? 0)
  }

  /** Whether any entry is on the disk, be it deleted or dropped. */
  get hasFiles(): boolean {
    return !this.#folder.isEmpty
  }

  /** What is known to be bad, and has keys that are not dropped. */
  get damage(): readonly TableDamage[] {
    return this.#folder.files.flatMap((file) =>
      this.#reader.badRanges(file, this.#dropped).map((range) => this.#damageOf(file, range)),
    )
  }

  /** Throws `CorruptError` if it needs a bad page. The caller must not change the bytes. */
  get(key: Uint8Array): Uint8Array | undefined {
    this.#requireOpen()
    const text = keyText(key)
    return this.#dropped.has(text) ? undefined : (this.#newest(text) ?? undefined)
  }

  /**
   * The entries with `start` ≤ key < `end`, read as they are asked for. Throws `CorruptError` on reaching keys that a bad
   * page may have. It must not be held across an `await` or a `set`.
   */
  scan(start: Uint8Array, end: Uint8Array): Generator<TableEntry> {
    return this.#entries(start, end, 'scan')
  }

  /** Like `scan`, but passes over bad pages, so older values may show through. */
  salvage(start: Uint8Array, end: Uint8Array): Generator<TableEntry> {
    return this.#entries(start, end, 'salvage')
  }

  /** Copies `value`. Undefined deletes. */
  set(key: Uint8Array, value: Uint8Array | undefined): void {
    invariant(key.length <= MAX_KEY_BYTES, 'a key fits in a table')
    this.#overlay.set(keyText(key), value ?? null)
  }

  /** Removes keys that will never be used again. Their room comes back after the next checkpoint. */
  drop(start: Uint8Array, end: Uint8Array): void {
    this.#dropped = this.#dropped.with({ start: keyText(start), end: keyText(end) })
  }

  /**
   * Makes the changes so far durable together with `note`, but not before `ready` has resolved. One at a time.
   * If it fails, the changes stay readable and go with the next.
   */
  async checkpoint(note: Uint8Array, ready?: Promise<unknown>): Promise<void> {
    this.#requireOpen()
    invariant(this.#frozen === undefined, 'a table takes one checkpoint at a time')
    const frozen = (this.#frozen = this.#overlay)
    this.#overlay = new Overlay()
    const saved = { note: noteOf(note), dropped: this.#dropped }
    const run: RunFile[] = []
    try {
      const outcomes = await Promise.allSettled([this.#writeRun(frozen, saved.dropped, run), ready])
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
      await this.#folder.commit((root) => ({
        ...root,
        ...saved,
        runs: run.length > 0 ? [run, ...root.runs] : root.runs,
      }))
    } catch (error) {
      await Promise.allSettled([this.#folder.discard(run)])
      frozen.absorb(this.#overlay)
      this.#overlay = frozen
      throw error
    } finally {
      this.#frozen = undefined
      this.#merger.wake()
    }
    if (this.#dropped === saved.dropped) this.#forgetIdleRanges()
  }

  /** Reads every file from the disk, reports bad pages, and mends the copies of the root. */
  async verify(): Promise<void> {
    this.#requireOpen()
    for (const { number } of this.#folder.files) {
      const content = await this.#folder.read(this.#folder.pathOf(number))
      // A merge may have removed or shortened it meanwhile.
      const file = this.#folder.files.find((listed) => listed.number === number)
      if (file) this.#reader.verify(file, content)
      await this.#writing.pacer.pause()
    }
    this.#merger.wake()
    await this.#folder.mendRoots()
  }

  /** Saves nothing. Once it has resolved, the table changes no file. */
  async close(): Promise<void> {
    this.#closed = true
    this.#writing.pacer.stop()
    await this.#folder.close()
  }

  #newest(key: string): Stored | undefined {
    let value = this.#overlay.get(key)
    if (value === undefined) value = this.#frozen?.get(key)
    if (value !== undefined) return value
    const hash = hashKey(key)
    for (const run of this.#folder.root.runs) {
      value = this.#reader.get(run, key, hash)
      if (value !== undefined) break
    }
    return value
  }

  *#entries(start: Uint8Array, end: Uint8Array, purpose: Reading['purpose']): Generator<TableEntry> {
    this.#requireOpen()
    const range = { start: keyText(start), end: keyText(end) }
    const dropped = this.#dropped
    const cursors = [
      this.#overlay.cursor(range.start),
      ...(this.#frozen ? [this.#frozen.cursor(range.start)] : []),
      ...this.#folder.root.runs.map((run) => new RunCursor(this.#reader, run, { range, dropped, purpose })),
    ]
    for (const entries = new MergingCursor(cursors, range.end); entries.next();) {
      const { key, value } = entries
      if (value !== null && !dropped.has(key)) yield { key: keyBytes(key), value }
    }
  }

  /** Adds each file to `run` as it is written, so that the caller can discard them after a failure. */
  async #writeRun(changes: Overlay, dropped: KeyRanges, run: RunFile[]): Promise<void> {
    const entries = new MergingCursor([changes.cursor('')], PAST_ALL_KEYS)
    const keepTombstones = this.#folder.root.runs.length > 0
    for (;;) {
      const { files, end } = await writeRunFile(this.#writing, entries, { dropped, keepTombstones })
      run.push(...files)
      if (end === PAST_ALL_KEYS) return
    }
  }

  #forgetIdleRanges(): void {
    if (this.#dropped.list.length <= MAX_IDLE_RANGES) return
    const used = this.#folder.files.reduce((ranges, file) => ranges.with(file), new KeyRanges())
    this.#dropped = new KeyRanges(this.#dropped.list.filter((range) => used.overlaps(range)))
  }

  #damageOf(file: RunFile, { start, end }: KeyRange): TableDamage {
    return { path: this.#folder.pathOf(file.number), start: keyBytes(start), end: keyBytes(end) }
  }

  #requireOpen(): void {
    if (this.#closed) throw new ClosedError(`the table in ${this.#options.folder}/ is closed`)
  }
}

function layoutOf({ storage, compress = false, pageBytes, fileBytes }: TableOptions): Layout {
  return {
    compress,
    pageBytes: pageBytes ?? (compress ? PAGE_BYTES.compressed : PAGE_BYTES.plain),
    // A small disk keeps little room for merging.
    fileBytes: fileBytes ?? Math.min(FILE_BYTES, storage.room?.segmentBytes ?? Infinity),
  }
}
