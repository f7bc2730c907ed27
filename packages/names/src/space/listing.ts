/** Prefixes, delimiters, cursors and the bounds of a page, for either kind of space. A kind only supplies its keys. */
import type { Cursor } from '../entries.ts'
import type { QueryOf, Version } from '../state/commands.ts'
import { justPast, pastAll } from '../state/layout.ts'
import { isListed } from '../state/lineage.ts'

/** About what a version takes in a message, beside its key and its data. */
const VERSION_BYTES = 128

export interface VersionPage {
  readonly versions: Version[]
  readonly prefixes: string[]
  /** Where to go on, unless this was the last page. */
  readonly next?: Cursor | undefined
}

/** A name or a record, as its space keeps it. */
export interface KeyView {
  readonly key: string
  /** If it is bound. */
  readonly current: Version | undefined
  /** Its kept versions below a number, newest first. */
  readonly history: (below: number) => Iterable<Version>
}

/** `maxBytes` is for a page that must fit in a message. */
export function historyPage(
  history: KeyView['history'],
  { below, limit }: QueryOf<'history'>,
  maxBytes = Infinity,
): VersionPage {
  const builder = new PageBuilder(limit, maxBytes)
  for (const version of history(below ?? Infinity)) if (!builder.addVersion(version, version.version)) break
  return builder.page
}

/** One page of a listing, filled from one stretch of keys after another. */
export class Listing {
  /** The keys that are yet to be read, as UTF-8. */
  from: Buffer
  readonly to: Buffer
  readonly #query: QueryOf<'list'>
  readonly #builder: PageBuilder

  constructor(query: QueryOf<'list'>, maxBytes = Infinity) {
    const { of, prefix, after, limit } = query
    this.#query = query
    this.#builder = new PageBuilder(limit, maxBytes)
    this.from = Buffer.from(prefix)
    this.to = pastAll(this.from)
    if (after === undefined) return
    const common = this.#commonPrefixOf(after.key)
    if (common !== undefined) this.#skipTo(pastAll(Buffer.from(common)))
    else if (of === 'versions' && after.version !== undefined) this.#skipTo(Buffer.from(after.key))
    else this.#skipTo(justPast(Buffer.from(after.key)))
  }

  get page(): VersionPage {
    return this.#builder.page
  }

  get isDone(): boolean {
    return Buffer.compare(this.from, this.to) >= 0
  }

  /** Takes in the keys before `end`. `seek` gives them in order from a point on, and no point is before the last. */
  read(seek: (from: Buffer) => Iterable<KeyView>, end = this.to): void {
    while (Buffer.compare(this.from, end) < 0) this.#skipTo(this.#take(seek(this.from)) ?? end)
  }

  /** Gives the point to skip to, unless the keys have run out. */
  #take(views: Iterable<KeyView>): Buffer | undefined {
    const isOfVersions = this.#query.of === 'versions'
    for (const view of views) {
      const common = this.#commonPrefixOf(view.key)
      for (const version of this.#shownOf(view)) {
        if (common !== undefined) return this.#builder.addPrefix(common) ? pastAll(Buffer.from(common)) : this.to
        if (!this.#builder.addVersion(version, isOfVersions ? version.version : undefined)) return this.to
      }
    }
    return undefined
  }

  *#shownOf(view: KeyView): Generator<Version> {
    const { of, after } = this.#query
    if (of === 'versions') {
      const below = view.key === after?.key ? after.version : undefined
      for (const version of view.history(below ?? Infinity)) if (isListed(version)) yield version
    } else if (view.current) yield view.current
  }

  #commonPrefixOf(key: string): string | undefined {
    const { prefix, delimiter } = this.#query
    if (!delimiter || !key.startsWith(prefix)) return undefined
    const at = key.indexOf(delimiter, prefix.length)
    return at < 0 ? undefined : key.slice(0, at + delimiter.length)
  }

  #skipTo(point: Buffer): void {
    if (Buffer.compare(point, this.from) > 0) this.from = point
  }
}

/** A page has a next one only if something was offered that it had no room for. Then `add…` gives false. */
class PageBuilder {
  readonly page: { versions: Version[]; prefixes: string[]; next?: Cursor | undefined } = { versions: [], prefixes: [] }
  #linesLeft: number
  #bytesLeft: number
  #last: Cursor | undefined

  constructor(limit: number, maxBytes: number) {
    this.#linesLeft = limit
    this.#bytesLeft = maxBytes
  }

  /** `number` is for the cursor, if the next page may go on within this name. */
  addVersion(version: Version, number: number | undefined): boolean {
    const { key, value } = version
    const sizeBytes = VERSION_BYTES + Buffer.byteLength(key) + (value?.data?.length ?? 0)
    const fits = this.#reserve(number === undefined ? { key } : { key, version: number }, sizeBytes)
    if (fits) this.page.versions.push(version)
    return fits
  }

  addPrefix(prefix: string): boolean {
    const fits = this.#reserve({ key: prefix }, Buffer.byteLength(prefix))
    if (fits) this.page.prefixes.push(prefix)
    return fits
  }

  #reserve(cursor: Cursor, sizeBytes: number): boolean {
    if (this.#linesLeft === 0 || this.#bytesLeft < 0) {
      this.page.next = this.#last
      return false
    }
    this.#linesLeft--
    this.#bytesLeft -= sizeBytes
    this.#last = cursor
    return true
  }
}
