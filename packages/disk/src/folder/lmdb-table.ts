import { constants } from 'node:os'
import { join } from 'node:path'
import { FullError, type TableChange, type TableEntry } from '@shoal/core'
import { open, type RootDatabase } from 'lmdb'
import { RealFile } from './files.ts'
import { checkLmdbFile } from './lmdb-check.ts'

export const MAX_KEY_BYTES = 1024

/** More than LMDB writes as it creates a table. */
const STARTING_BYTES = 64 * 1024
const NO_ROOM: readonly unknown[] = [constants.errno.ENOSPC, constants.errno.EDQUOT, constants.errno.EFBIG]

/** An ordered map in a folder of its own, changed by durable transactions. */
export class LmdbTable {
  readonly #path: string
  readonly #db: RootDatabase<Uint8Array, Uint8Array>

  static async open(path: string): Promise<LmdbTable> {
    await prepare(path)
    return new LmdbTable(path)
  }

  private constructor(path: string) {
    this.#path = path
    this.#db = open({
      path,
      noSubdir: false,
      encoding: 'binary',
      keyEncoding: 'binary',
      // With it, a commit would resolve before it is on the disk.
      overlappingSync: false,
      // With it, a failed commit would also reject a promise that nobody can catch.
      eventTurnBatching: false,
    })
  }

  get(key: Uint8Array): Uint8Array | undefined {
    const value = this.#db.getBinaryFast(key)
    return value && new Uint8Array(value.subarray(0, value.length))
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    if (limit <= 0 || Buffer.compare(start, end) >= 0) return []
    const entries = this.#db.getRange({ ...(start.length > 0 && { start }), end, limit })
    return Array.from(entries, ({ key, value }) => ({ key: new Uint8Array(key), value: new Uint8Array(value) }))
  }

  /** Resolves once all the changes are durable. */
  async commit(changes: readonly TableChange[]): Promise<void> {
    try {
      await this.#db.batch(() => {
        for (const { key, value } of changes) void (value ? this.#db.put(key, value) : this.#db.remove(key))
      })
    } catch (error) {
      const cause = await causeOf(error)
      const full = cause instanceof Error && 'code' in cause && NO_ROOM.includes(cause.code)
      throw full ? new FullError(`there is no room on the disk for ${this.#path}`, { cause }) : cause
    }
  }

  close(): Promise<void> {
    return this.#db.close()
  }
}

/** LMDB takes the process down if it cannot open its files, so they are made and checked here first. */
async function prepare(path: string): Promise<void> {
  const data = await RealFile.open(join(path, 'data.mdb'))
  try {
    const lock = await RealFile.open(join(path, 'lock.mdb'))
    await lock.write(0, [new Uint8Array(STARTING_BYTES)]).finally(() => lock.close())
    if ((await data.size()) > 0) await checkLmdbFile(path, data)
    else await data.write(0, [new Uint8Array(STARTING_BYTES)]).finally(() => data.truncate(0))
  } finally {
    await data.close()
  }
}

/** LMDB gives the reason for a failed commit as a second promise, hung on the first one's error. */
async function causeOf(error: unknown): Promise<unknown> {
  if (!(error instanceof Error && 'commitError' in error)) return error
  return Promise.resolve(error.commitError).then(
    () => error,
    (cause: unknown) => cause,
  )
}
