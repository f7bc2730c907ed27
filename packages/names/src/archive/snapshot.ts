/** Reads all that a space keeps, in bounded memory. For a consistent space, that is as of one moment. */
import { ConflictError, mapLimited, type Abortable } from '@shoal/core'
import { MAX_HEADS } from '../available/row.ts'
import { ask, pause, type Access } from '../client/access.ts'
import { parseSpace } from '../name.ts'
import { MAX_PAGE, type Answer, type Query } from '../state/commands.ts'
import { CatchUp, isOfUpload, READS_AT_ONCE } from './catch-up.ts'
import { recordLine, RESTORING, versionLine, type Line } from './lines.ts'

const FENCE_WAIT = { tries: 10, longestMs: 400 }

export interface Read {
  readonly line: Line
  /** The value's one block, if it rides in the space. */
  readonly content?: Uint8Array | undefined
}

export class Snapshot {
  /** The space as it was at first, and once `lines` has ended, at the moment that they describe. */
  state: Pick<Answer, 'policy' | 'fence' | 'revision'>
  readonly #access: Access
  readonly #space: string
  readonly #id: string
  readonly #options: Abortable

  private constructor(access: Access, space: string, id: string, state: Answer, options: Abortable) {
    this.#access = access
    this.#space = space
    this.#id = id
    this.state = state
    this.#options = options
  }

  static async of(access: Access, space: string, options: Abortable): Promise<Snapshot> {
    const state = await ask(access, parseSpace(space), { type: 'describe' }, options)
    const marker = await ask(access, space, { type: 'get', key: RESTORING, record: true }, options)
    if (marker.versions.length > 0)
      throw new ConflictError(`the restore of space ${space} has not finished. Run it again, or remove the space.`)
    return new Snapshot(access, space, await idOf(access, space, options), state, options)
  }

  /**
   * A round of collection that began before the caller's hold does not heed it, and takes what the space lets go before
   * that round's fence. So this waits a little for the fence of `epoch`: a round that failed never sends one.
   */
  async awaitFence(epoch: () => number): Promise<void> {
    const { fence } = await this.#ask({ type: 'describe' })
    const wanted = epoch()
    for (let tries = 0, reached = fence.epoch; reached < wanted && tries < FENCE_WAIT.tries; tries++) {
      await pause(this.#access, this.#options, FENCE_WAIT.longestMs)
      reached = (await this.#ask({ type: 'describe' })).fence.epoch
    }
  }

  /** A name's versions come newest first. */
  async *lines(): AsyncGenerator<Read> {
    const start = await this.#ask({ type: 'describe' })
    const isAvailable = start.policy.mode === 'available'
    yield* isAvailable ? this.#histories() : this.#versions()
    yield* this.#records()
    // The mirrors of an available space share no order of changes, so there is no moment to catch up to.
    this.state = isAvailable ? start : yield* new CatchUp(this.#space, (query) => this.#ask(query), start).lines()
    if ((await idOf(this.#access, this.#space, this.#options)) !== this.#id)
      throw new ConflictError(`space ${this.#space} was replaced during its backup. Try again.`)
  }

  async *#versions(): AsyncGenerator<Read> {
    let after: Answer['next']
    do {
      const page = await this.#ask({ type: 'list', of: 'kept', prefix: '', after, limit: MAX_PAGE })
      for (const [index, version] of page.versions.entries())
        yield { line: versionLine(version), content: page.contents?.[index] ?? undefined }
      after = page.next
    } while (after)
  }

  /** Each name is read whole, since the numbers of its versions shift when mirrors merge. */
  async *#histories(): AsyncGenerator<Read> {
    let after: Answer['next']
    do {
      const page = await this.#ask({ type: 'list', of: 'versions', prefix: '', after, limit: MAX_PAGE })
      const keys = [...new Set(page.versions.map(({ key }) => key))]
      const answers = await mapLimited(keys, READS_AT_ONCE, (key) =>
        this.#ask({ type: 'history', key, limit: MAX_PAGE }),
      )
      for (const { versions, next } of answers) {
        if (next || versions[MAX_HEADS]?.concurrent)
          throw new ConflictError(
            `${this.#space}/${versions[0]?.key} has over ${MAX_HEADS} concurrent versions, which is more than a ` +
              'restore can write. Settle them with `shoal resolve`, and try again.',
          )
        for (const [index, each] of versions.entries())
          yield { line: versionLine(each, versions[index + 1]?.concurrent) }
      }
      after = page.next && { key: page.next.key }
    } while (after)
  }

  async *#records(): AsyncGenerator<Read> {
    let after: Answer['next']
    do {
      const { versions, next } = await this.#ask({ type: 'list', of: 'records', prefix: '', after, limit: MAX_PAGE })
      for (const record of versions) if (!isOfUpload(record.key)) yield { line: recordLine(record) }
      after = next
    } while (after)
  }

  #ask(query: Query): Promise<Answer> {
    return ask(this.#access, this.#space, query, this.#options)
  }
}

function idOf(access: Access, space: string, options: Abortable): Promise<string> {
  return access.use(options, ({ catalog }) => catalog.use(space, async ({ id }) => id))
}
