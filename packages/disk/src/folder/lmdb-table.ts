import { constants } from 'node:os'
import { join } from 'node:path'
import { CorruptError, FullError, systemClock, within, type TableChange, type TableEntry } from '@shoal/core'
import { open, type RootDatabase } from 'lmdb'
import { RealFile } from './files.ts'
import { checkLmdbFile, FIRST_MAP_BYTES, isSealed, SEAL_BYTES, sealed } from './lmdb-check.ts'

export const MAX_KEY_BYTES = 1536

/** More than LMDB writes as it creates a table. */
const STARTING_BYTES = 64 * 1024
/** Windows would give a file the whole size of its map, and a 32-bit process has no addresses to spare. */
const MAPS_AHEAD = process.platform !== 'win32' && process.arch.endsWith('64')
const CAUSE_WAIT_MS = 1000
const NO_ROOM: readonly unknown[] = [constants.errno.ENOSPC, constants.errno.EDQUOT, constants.errno.EFBIG]

/** An ordered map in a folder of its own, changed by durable transactions. */
export class LmdbTable {
  readonly #path: string
  readonly #verified: boolean
  readonly #db: RootDatabase<Uint8Array, Uint8Array>

  static async open(path: string, verified = false): Promise<LmdbTable> {
    await prepare(path)
    return new LmdbTable(path, verified)
  }

  private constructor(path: string, verified: boolean) {
    this.#verified = verified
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
      // LMDB keeps each map that the table has outgrown, and a page counts as resident once for each that has touched it.
      ...(MAPS_AHEAD && { mapSize: FIRST_MAP_BYTES }),
    })
  }

  get(key: Uint8Array): Uint8Array | undefined {
    const value = this.#db.getBinaryFast(key)
    return value && this.#unsealed(key, value)
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    if (limit <= 0 || Buffer.compare(start, end) >= 0) return []
    const entries = this.#db.getRange({ ...(start.length > 0 && { start }), end, limit })
    return Array.from(entries, ({ key, value }) => ({
      key: copyOf(key),
      value: this.#unsealed(key, value),
    }))
  }

  /** Resolves once all the changes are durable. */
  async commit(changes: readonly TableChange[]): Promise<void> {
    try {
      await this.#db.batch(() => {
        for (const { key, value } of changes)
          void (value ? this.#db.put(key, sealed(key, value)) : this.#db.remove(key))
      })
    } catch (error) {
      const cause = await causeOf(error)
      const code = cause instanceof Error && 'code' in cause ? cause.code : undefined
      // LMDB reports a write that fitted only in part as an I/O error.
      if (code === constants.errno.EIO) await withFile(join(this.#path, 'data.mdb'), requireRoom)
      throw NO_ROOM.includes(code) ? new FullError(`there is no room on the disk for ${this.#path}`, { cause }) : cause
    }
  }

  close(): Promise<void> {
    return this.#db.close()
  }

  #unsealed(key: Uint8Array, stored: Uint8Array): Uint8Array {
    // LMDB's buffer is longer than its `length` says, so the end is counted from the start.
    const whole = stored.subarray(0, stored.length)
    const value = copyOf(whole.subarray(0, -SEAL_BYTES))
    if (!this.#verified || isSealed(key, whole)) return value
    throw new CorruptError(`an entry of the table ${this.#path} is damaged`)
  }
}

/** Small ones are cut from Node's pool: an array of its own would cost each a call to the allocator. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  const { buffer, byteOffset, length } = Buffer.allocUnsafe(bytes.length)
  const copy = new Uint8Array(buffer, byteOffset, length)
  copy.set(bytes)
  return copy
}

/** LMDB takes the process down if it cannot open its files, so they are made and checked here first. */
async function prepare(path: string): Promise<void> {
  await withFile(join(path, 'lock.mdb'), (lock) => lock.write(0, [new Uint8Array(STARTING_BYTES)]))
  await withFile(join(path, 'data.mdb'), async (data) =>
    (await data.size()) > 0 ? checkLmdbFile(path, data) : requireRoom(data),
  )
}

/** Throws `FullError` if the file cannot grow. */
async function requireRoom(file: RealFile): Promise<void> {
  const sizeBytes = await file.size()
  await file.write(sizeBytes, [new Uint8Array(STARTING_BYTES)]).finally(() => file.truncate(sizeBytes))
}

async function withFile(path: string, work: (file: RealFile) => Promise<void>): Promise<void> {
  const file = await RealFile.open(path)
  await work(file).finally(() => file.close())
}

/** LMDB gives the reason for a failed commit as a second promise, hung on the first one's error. */
async function causeOf(error: unknown): Promise<unknown> {
  if (!(error instanceof Error && 'commitError' in error)) return error
  return within(systemClock, CAUSE_WAIT_MS, Promise.resolve(error.commitError)).then(
    () => error,
    (cause: unknown) => cause,
  )
}
