import { InvalidInputError, NotFoundError, UnreachableError, type Abortable } from '@shoal/core'
import { parsePrefix, type Name } from '../name.ts'
import { SpaceClosedError, transactionsOf, type Space, type Transactions } from '../space/space.ts'
import type { Change, WatchOptions } from '../types.ts'
import { ask, changeOf, now, pause, requireCount, type Access } from './access.ts'

/** A watch rides out a space that cannot be reached for this long. */
const PATIENCE_MS = 60_000
const RETRY_MS = 1000

/** Where a watch has got to. Revisions mean nothing in another space of the same name, so it remembers which. */
interface Cursor {
  id: string | undefined
  revision: number
}

/** Watches are long polls of a space's feed. The cursor is the caller's, so a change of leader costs nothing. */
export class Watches {
  readonly #access: Access
  readonly #starting = new Set<Promise<unknown>>()

  constructor(access: Access) {
    this.#access = access
  }

  /** Our own changes wait for this, so that a watch sees all that its caller does after asking for it. */
  async started(): Promise<void> {
    if (this.#starting.size > 0) await Promise.all(this.#starting)
  }

  open(prefix: string, { after, signal }: WatchOptions = {}): AsyncIterable<Change> {
    const name = parsePrefix(prefix)
    requireCount('a revision', after, 0)
    const cursor =
      after === undefined
        ? this.#cursorNow(name.space, { signal })
        : Promise.resolve({ id: undefined, revision: after })
    const settled: Promise<unknown> = Promise.allSettled([cursor]).then(() => this.#starting.delete(settled))
    this.#starting.add(settled)
    return this.#follow(name, cursor, { signal })
  }

  async #cursorNow(name: string, options: Abortable): Promise<Cursor> {
    try {
      return await ask(this.#access, name, options, async (space) => {
        const { revision } = await space.describe(options)
        return { id: space.id, revision }
      })
    } catch (error) {
      if (error instanceof NotFoundError) return { id: undefined, revision: 0 }
      throw error
    }
  }

  async *#follow(name: Name, starting: Promise<Cursor>, options: Abortable): AsyncGenerator<Change> {
    try {
      const cursor = await starting
      for (let failingSinceMs: number | undefined; ;) {
        try {
          const changes = await this.#poll(name, cursor, options)
          failingSinceMs = undefined
          for (const change of changes) if (!options.signal?.aborted) yield change
        } catch (error) {
          const isYetToBeMade = error instanceof NotFoundError && cursor.id === undefined && cursor.revision === 0
          if (!isYetToBeMade && !(error instanceof UnreachableError)) throw error
          const nowMs = await now(this.#access)
          failingSinceMs = isYetToBeMade ? undefined : (failingSinceMs ?? nowMs)
          if (nowMs - (failingSinceMs ?? nowMs) > PATIENCE_MS) throw error
          await pause(this.#access, options, RETRY_MS)
        }
      }
    } catch (error) {
      if (!options.signal?.aborted) throw error
    }
  }

  #poll({ space: name, key: prefix }: Name, cursor: Cursor, options: Abortable): Promise<Change[]> {
    return ask(this.#access, name, options, async (space) => {
      const gone = (): Error => new NotFoundError(`space ${name} has been removed or recovered, so its watch has ended`)
      if ((cursor.id ?? space.id) !== space.id) throw gone()
      const { versions, upTo, isLost, isClosed } = await feedOf(space).changes(
        { prefix, after: cursor.revision },
        options,
      )
      if (isClosed && versions.length === 0) throw cursor.id ? gone() : new SpaceClosedError(gone().message)
      if (isLost) {
        const why = cursor.revision > upTo ? `is only at revision ${upTo}` : 'no longer keeps that revision'
        throw new InvalidInputError(
          `cannot watch after revision ${cursor.revision}: space ${name} ${why}. List it, and watch from now.`,
        )
      }
      Object.assign(cursor, { id: space.id, revision: upTo })
      return versions.map((version) => changeOf(name, version))
    })
  }
}

export function feedOf(space: Space): Transactions {
  return transactionsOf(space, 'a watch, which gives all changes in one order,')
}
