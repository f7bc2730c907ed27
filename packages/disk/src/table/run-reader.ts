import { CorruptError, firstIndex, type Storage } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { mayContain } from './bloom.ts'
import type { Stored } from './cursor.ts'
import { intersection, type KeyRange, type KeyRanges } from './key-ranges.ts'
import { PageReader } from './page.ts'
import { IndexPage, matches, type Extent, type Run, type RunFile } from './run-file.ts'
import type { TableFolder } from './table-folder.ts'

const CACHE_OVERHEAD_BYTES = 400
const MAX_PAGES_PER_FILE = 2 ** 20

interface ReaderOptions {
  readonly storage: Storage
  readonly folder: TableFolder
  readonly cacheBytes: number
  /** Called once for each bad page. */
  readonly onBadPage: (file: RunFile, range: KeyRange) => void
}

/** Reads pages through the cache, verifies them, and remembers which are bad. */
export class RunReader {
  readonly #options: ReaderOptions
  /** Index pages are under the negative of their file's number. */
  readonly #cache: LRUCache<number, IndexPage | Buffer>
  /** By file number, then by offset. */
  readonly #badPages = new Map<number, Map<number, KeyRange>>()

  constructor(options: ReaderOptions) {
    this.#options = options
    this.#cache = new LRUCache({ maxSize: Math.max(1, Math.floor(options.cacheBytes)) })
  }

  get(run: Run, key: string, hash: number): Stored | undefined {
    const file = run[firstIndex(run, ({ end }) => end > key)]
    if (file === undefined || key < file.start) return undefined
    const index = this.index(file)
    if (index === undefined) throw this.errorFor(file)
    if (!mayContain(index.filter, hash)) return undefined
    const page = this.page(file, index, index.pageOf(key), true)
    if (page === undefined) throw this.errorFor(file)
    return page.seek(key) && page.key === key ? page.value : undefined
  }

  /** Undefined if it is bad. */
  index(file: RunFile): IndexPage | undefined {
    const cached = this.#cache.get(-file.number)
    if (cached instanceof IndexPage) return cached
    const bytes = this.#read(file, file.index)
    if (bytes === undefined) {
      this.noteBadIndex(file)
      return undefined
    }
    const index = new IndexPage(bytes)
    this.#cache.set(-file.number, index, { size: bytes.length + CACHE_OVERHEAD_BYTES })
    return index
  }

  /** Undefined if it is bad. */
  page(file: RunFile, index: IndexPage, page: number, keep: boolean): PageReader | undefined {
    const cacheKey = file.number * MAX_PAGES_PER_FILE + page
    const cached = this.#cache.get(cacheKey)
    if (cached instanceof Buffer) return new PageReader(cached)
    const stored = this.#read(file, index.extentOf(page))
    if (stored === undefined) {
      this.#noteBad(file, index.extentOf(page), index.rangeOf(page, file))
      return undefined
    }
    const plain = index.decode(page, stored)
    if (keep) this.#cache.set(cacheKey, plain, { size: plain.length + CACHE_OVERHEAD_BYTES })
    return new PageReader(plain)
  }

  /** Checks every page of a file against `content`, which is all that the disk has of it. */
  verify(file: RunFile, content: Uint8Array): void {
    const bytesOf = ({ offset, sizeBytes }: Extent): Uint8Array => content.subarray(offset, offset + sizeBytes)
    if (!matches(bytesOf(file.index), file.index)) return this.noteBadIndex(file)
    const index = new IndexPage(bytesOf(file.index))
    for (let page = 0; page < index.pageCount; page++) {
      const extent = index.extentOf(page)
      if (!matches(bytesOf(extent), extent)) this.#noteBad(file, extent, index.rangeOf(page, file))
    }
  }

  noteBadIndex(file: RunFile): void {
    this.#noteBad(file, file.index, file)
  }

  /** The ranges of a file's bad pages, but for those that lie wholly in `dropped`. */
  badRanges(file: RunFile, dropped?: KeyRanges): KeyRange[] {
    const ranges = [...(this.#badPages.get(file.number)?.values() ?? [])].map((range) => intersection(range, file))
    return ranges.filter((range) => range.start < range.end && !dropped?.covers(range))
  }

  /** Frees what is kept for files that the root no longer lists. */
  forget(files: readonly RunFile[]): void {
    const numbers = new Set(files.map(({ number }) => number))
    for (const number of numbers) this.#badPages.delete(number)
    const isOfThese = (key: number): boolean => numbers.has(key < 0 ? -key : Math.floor(key / MAX_PAGES_PER_FILE))
    for (const key of [...this.#cache.keys()].filter(isOfThese)) this.#cache.delete(key)
  }

  errorFor(file: RunFile): CorruptError {
    return new CorruptError(`${this.#options.folder.pathOf(file.number)} in the data folder is damaged or missing`)
  }

  #read(file: RunFile, extent: Extent): Uint8Array | undefined {
    const { storage, folder } = this.#options
    const bytes = storage.readNow(folder.pathOf(file.number), extent.offset, extent.sizeBytes)
    return matches(bytes, extent) ? bytes : undefined
  }

  #noteBad(file: RunFile, { offset }: Extent, range: KeyRange): void {
    const known = this.#badPages.get(file.number) ?? new Map<number, KeyRange>()
    if (known.has(offset)) return
    this.#badPages.set(file.number, known.set(offset, range))
    this.#options.onBadPage(file, range)
  }
}
