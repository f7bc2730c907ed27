/** Brings a scan, during which writers went on, to one point in the space's time. */
import { ConflictError, mapLimited, pagesOf, type Abortable } from '@shoal/core'
import { PARTS, UPLOADS } from '../collection/uploads.ts'
import { NoSuchSpaceError } from '../entries.ts'
import type { VersionPage } from '../space/listing.ts'
import type { Moment, Transactions } from '../space/space.ts'
import { MAX_PAGE, type Version } from '../state/commands.ts'
import { MAX_REPLACED, recordLine, replaceLine, versionLine, type Line } from './lines.ts'

export const READS_AT_ONCE = 64
const MAX_ROUNDS = 100
const MAX_CHANGED_KEY_BYTES = 32 * 1024 * 1024
const KEYS_AT_ONCE = 256
const FIRST_VERSIONS = 4

export type Asker = <T>(read: (space: Transactions, options: Abortable) => Promise<T>) => Promise<T>
type Reading = Moment & Pick<VersionPage, 'versions' | 'next'>

/** A key, with the version that a feed last gave it. */
interface Changed {
  readonly key: string
  readonly record: boolean
  readonly version: number
  readonly isRemoval: boolean
}

export function isOfUpload(recordKey: string): boolean {
  return recordKey.startsWith(UPLOADS) || recordKey.startsWith(PARTS)
}

/**
 * Each round picks a point, learns from the feeds which version each changed key had there, and reads that version.
 * If one has been overwritten first, there is another round, whose point is the moment at which such keys are read.
 */
export class CatchUp {
  readonly #space: string
  readonly #ask: Asker
  readonly #changed = new Map<string, Changed>()
  readonly #hot = new Map<string, Changed>()
  #point: Moment
  #keyBytes = 0
  #replaced = 0

  /** `start` is from before the scan. */
  constructor(space: string, ask: Asker, start: Moment) {
    this.#space = space
    this.#ask = ask
    this.#point = start
  }

  /** Gives the lines that replace the scan's, and returns the point that they bring it to. */
  async *lines(): AsyncGenerator<Line, Moment> {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const early = await this.#advance()
      for (const page of pagesOf([...this.#changed], KEYS_AT_ONCE)) {
        const readings = await mapLimited(page, READS_AT_ONCE, async ([id, changed]) => {
          const known = early.get(id)
          const isKnown = known?.versions.some(({ version }) => version === changed.version)
          return { id, changed, answer: known && isKnown ? known : await this.#read(changed, changed.version + 1) }
        })
        for (const { id, changed, answer } of readings) yield* this.#settle(id, changed, answer)
      }
      if (this.#changed.size === 0) return this.#point
    }
    throw this.#tooBusy('the same keys are overwritten faster than they can be read')
  }

  /** Moves the point to now, and gives what the hot keys were then. */
  async #advance(): Promise<Map<string, Reading>> {
    const reads = Array.from(this.#hot, async ([id, changed]) => [id, await this.#read(changed)] as const)
    const early = new Map(await Promise.all(reads))
    const answers: Moment[] =
      early.size > 0 ? [...early.values()] : [await this.#ask((space, options) => space.describe(options))]
    const point = answers.reduce((a, b) => (b.revision + b.recordStamp > a.revision + a.recordStamp ? b : a))
    await Promise.all([
      this.#follow(false, this.#point.revision, point.revision),
      this.#follow(true, this.#point.recordStamp, point.recordStamp),
    ])
    this.#point = point
    return early
  }

  async #follow(record: boolean, from: number, upTo: number): Promise<void> {
    for (let after = from; after < upTo;) {
      const query = { prefix: '', after, record: record || undefined }
      const feed = await this.#ask((space, options) => space.changes(query, options))
      if (feed.isClosed) throw new NoSuchSpaceError(`there is no space ${this.#space}`)
      if (feed.isLost) throw this.#tooBusy('it has had more changes than its feed keeps')
      for (const { key, version, revision, value } of feed.versions) {
        if (revision > upTo || (record && isOfUpload(key))) continue
        const id = `${record} ${key}`
        if (!this.#changed.has(id)) this.#keyBytes += Buffer.byteLength(key)
        this.#changed.set(id, { key, record, version, isRemoval: value === null })
      }
      if (this.#replaced + this.#changed.size > MAX_REPLACED || this.#keyBytes > MAX_CHANGED_KEY_BYTES)
        throw this.#tooBusy('too many of its keys have changed')
      after = feed.upTo
    }
  }

  #read({ key, record }: Changed, below?: number, limit = FIRST_VERSIONS): Promise<Reading> {
    return this.#ask<Reading>((space, options) =>
      record ? space.get({ key, record }, options) : space.history({ key, below, limit }, options),
    )
  }

  async *#settle(id: string, changed: Changed, first: Reading): AsyncGenerator<Line> {
    const { key, record, version, isRemoval } = changed
    const isPast = (each: Version): boolean => each.version <= version
    const latest = first.versions.find(isPast)
    if (latest ? latest.version !== version : !isRemoval) {
      if (this.#hot.size < KEYS_AT_ONCE) this.#hot.set(id, changed)
      return
    }
    this.#changed.delete(id)
    this.#keyBytes -= Buffer.byteLength(key)
    this.#replaced++
    yield replaceLine(key, record)
    for (let answer = first; ; answer = await this.#read(changed, answer.next?.version, MAX_PAGE)) {
      for (const each of answer.versions.filter(isPast)) yield record ? recordLine(each) : versionLine(each)
      if (answer.next === undefined) return
    }
  }

  #tooBusy(why: string): ConflictError {
    return new ConflictError(
      `space ${this.#space} changes too fast to be backed up as of one moment: ${why}. Try again when it is quieter.`,
    )
  }
}
