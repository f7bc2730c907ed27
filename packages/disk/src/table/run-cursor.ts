import { firstIndex } from '@shoal/core'
import type { Cursor, Stored } from './cursor.ts'
import { intersection, PAST_ALL_KEYS, type KeyRange, type KeyRanges } from './key-ranges.ts'
import type { PageReader } from './page.ts'
import type { Run, RunFile } from './run-file.ts'
import type { RunReader } from './run-reader.ts'

export interface Reading {
  readonly range: KeyRange
  /** Pages that have only such keys are not read. Other pages' dropped keys are the caller's to leave out. */
  readonly dropped: KeyRanges
  /** A salvage passes over bad pages. A merge reads each page once, so it keeps them out of the cache. */
  readonly purpose: 'scan' | 'salvage' | 'merge'
}

export class RunCursor implements Cursor {
  key = PAST_ALL_KEYS
  value: Stored | undefined
  readonly #reader: RunReader
  readonly #run: Run
  readonly #reading: Reading
  #file: RunFile | undefined
  #page: PageReader | undefined
  #pageEnd = ''

  constructor(reader: RunReader, run: Run, reading: Reading) {
    this.#reader = reader
    this.#run = run
    this.#reading = reading
    this.#waitAt(reading.range.start)
  }

  advance(): void {
    if (this.#page) this.#show(this.#page, this.#page.next())
    else if (this.#file) this.#load(this.#file)
  }

  #load(file: RunFile): void {
    if (!this.#isWanted(file)) return this.#waitAt(file.end)
    const index = this.#reader.index(file)
    if (index === undefined) return this.#passBad(file, file.end)
    const number = index.pageOf(this.key)
    const range = index.rangeOf(number, file)
    if (!this.#isWanted(range)) return this.#waitAt(range.end)
    const page = this.#reader.page(file, index, number, this.#reading.purpose !== 'merge')
    if (page === undefined) return this.#passBad(file, range.end)
    this.#pageEnd = range.end
    this.#show(page, page.seek(this.key))
  }

  #isWanted(range: KeyRange): boolean {
    return !this.#reading.dropped.covers(intersection(range, this.#reading.range))
  }

  #passBad(file: RunFile, end: string): void {
    if (this.#reading.purpose !== 'salvage') throw this.#reader.errorFor(file)
    this.#waitAt(end)
  }

  #show(page: PageReader, hasEntry: boolean): void {
    if (!hasEntry) return this.#waitAt(this.#pageEnd)
    this.#page = page
    this.key = page.key
    this.value = page.value
  }

  /** Stops before the page that has the first key from `key` on. */
  #waitAt(key: string): void {
    this.#file = this.#run[firstIndex(this.#run, ({ end }) => end > key)]
    const start = this.#file?.start ?? PAST_ALL_KEYS
    this.key = start > key ? start : key
    this.value = this.#page = undefined
  }
}
