/** Reads all that a space keeps, in bounded memory. For a consistent space, that is as of one moment. */
import { ConflictError, mapLimited, type Abortable } from '@shoal/core'
import { MAX_HEADS } from '../available/row.ts'
import { ask, listPage, lookUp, pause, statusOf, type Access } from '../client/access.ts'
import type { Cursor } from '../entries.ts'
import { parseSpace } from '../name.ts'
import type { VersionPage } from '../space/listing.ts'
import { transactionsOf, type Space, type Status } from '../space/space.ts'
import { MAX_PAGE } from '../state/commands.ts'
import { CatchUp, isOfUpload, READS_AT_ONCE, type Asker } from './catch-up.ts'
import { recordLine, RESTORING, versionLine, type Line } from './lines.ts'

const FENCE_WAIT = { tries: 10, longestMs: 400 }

export class Snapshot {
  /** The space as it was at first, and once `lines` has ended, at the moment that they describe. */
  state: Pick<Status, 'policy' | 'fence' | 'revision'>
  readonly #access: Access
  readonly #space: string
  readonly #id: string
  readonly #options: Abortable

  private constructor(access: Access, space: string, id: string, state: Status, options: Abortable) {
    this.#access = access
    this.#space = space
    this.#id = id
    this.state = state
    this.#options = options
  }

  static async of(access: Access, space: string, options: Abortable): Promise<Snapshot> {
    const state = await statusOf(access, parseSpace(space), options)
    const marker = await lookUp(access, space, { key: RESTORING, record: true }, options)
    if (marker.versions.length > 0)
      throw new ConflictError(`the restore of space ${space} has not finished. Run it again, or remove the space.`)
    return new Snapshot(access, space, await idOf(access, space, options), state, options)
  }

  /**
   * A round of collection that began before the caller's hold does not heed it, and takes what the space lets go before
   * that round's fence. So this waits a little for the fence of `epoch`: a round that failed never sends one.
   */
  async awaitFence(epoch: () => number): Promise<void> {
    const { fence } = await this.#status()
    const wanted = epoch()
    for (let tries = 0, reached = fence.epoch; reached < wanted && tries < FENCE_WAIT.tries; tries++) {
      await pause(this.#access, this.#options, FENCE_WAIT.longestMs)
      reached = (await this.#status()).fence.epoch
    }
  }

  /** A name's versions come newest first. */
  async *lines(): AsyncGenerator<Line> {
    const start = await this.#ask(async ({ transactions }) => transactions?.describe(this.#options))
    if (start) {
      const askExactly: Asker = (read) =>
        this.#ask((space) => read(transactionsOf(space, 'a backup as of one moment'), this.#options))
      yield* this.#versions(askExactly)
      yield* this.#records()
      this.state = yield* new CatchUp(this.#space, askExactly, start).lines()
    } else {
      // Without one order of changes, there is no moment to catch up to.
      this.state = await this.#status()
      yield* this.#histories()
      yield* this.#records()
    }
    if ((await idOf(this.#access, this.#space, this.#options)) !== this.#id)
      throw new ConflictError(`space ${this.#space} was replaced during its backup. Try again.`)
  }

  async *#versions(askExactly: Asker): AsyncGenerator<Line> {
    let after: Cursor | undefined
    do {
      const page = await askExactly((space, options) => space.kept(after, options))
      for (const version of page.versions) yield versionLine(version)
      after = page.next
    } while (after)
  }

  /** Each name is read whole, since the numbers of its versions shift when mirrors merge. */
  async *#histories(): AsyncGenerator<Line> {
    let after: Cursor | undefined
    do {
      const page = await this.#list('versions', after)
      const keys = [...new Set(page.versions.map(({ key }) => key))]
      const answers = await mapLimited(keys, READS_AT_ONCE, (key) =>
        this.#ask((space) => space.history({ key, limit: MAX_PAGE }, this.#options)),
      )
      for (const { versions, next } of answers) {
        if (next || versions[MAX_HEADS]?.concurrent)
          throw new ConflictError(
            `${this.#space}/${versions[0]?.key} has over ${MAX_HEADS} concurrent versions, which is more than a ` +
              'restore can write. Settle them with `shoal resolve`, and try again.',
          )
        for (const [index, each] of versions.entries()) yield versionLine(each, versions[index + 1]?.concurrent)
      }
      after = page.next && { key: page.next.key }
    } while (after)
  }

  async *#records(): AsyncGenerator<Line> {
    let after: Cursor | undefined
    do {
      const { versions, next } = await this.#list('records', after)
      for (const record of versions) if (!isOfUpload(record.key)) yield recordLine(record)
      after = next
    } while (after)
  }

  #status(): Promise<Status> {
    return statusOf(this.#access, this.#space, this.#options)
  }

  #list(of: 'versions' | 'records', after: Cursor | undefined): Promise<VersionPage> {
    return listPage(this.#access, this.#space, { of, prefix: '', after, limit: MAX_PAGE }, this.#options)
  }

  #ask<T>(read: (space: Space) => Promise<T>): Promise<T> {
    return ask(this.#access, this.#space, this.#options, read)
  }
}

function idOf(access: Access, space: string, options: Abortable): Promise<string> {
  return ask(access, space, options, async ({ id }) => id)
}
