/** The table of names as release 0.1 left it: an LMDB file, with a journal on top. It is only ever read. */
import { parseState, systemCodeOf, type Storage } from '@shoal/core'
import { z } from 'zod'
import { decode } from '../store/codec.ts'
import { readJournal, type Change, type Journal } from './journal.ts'
import { ALL_KEYS, bufferOf, damaged, LmdbFile, type KeyRange, type Row } from './lmdb-file.ts'

const CHOICE_PATH = 'names.json'
const choiceSchema = z.object({ table: z.string().regex(/^[\w-]+$/) })
/** Holds the number of the last write that the LMDB file has. */
const SEQUENCE: KeyRange = { start: Buffer.of(0), end: Buffer.of(1) }

export class OldTable {
  readonly #lmdb: LmdbFile
  readonly #journal: Journal

  static async exists(storage: Storage): Promise<boolean> {
    return (await storage.list('journals')).length > 0 || (await lmdbBytes(storage, 'names')) > 0
  }

  /** Here and in every read, damage is a `CorruptError`. */
  static async use<T>(storage: Storage, work: (table: OldTable) => Promise<T>): Promise<T> {
    const choice = await storage.read(CHOICE_PATH)
    const name = choice ? parseState(CHOICE_PATH, choice, choiceSchema).table : 'names'
    const [tablePath, journalPath] = [`tables/${name}/data.mdb`, `journals/${name}`]
    if ((await lmdbBytes(storage, name)) === 0) throw damaged(tablePath, 'it is missing')
    const file = await storage.open(tablePath)
    try {
      const lmdb = await LmdbFile.open(tablePath, file)
      const sequence = (await lmdb.rows(SEQUENCE).next()).value?.[0]?.value.readUIntBE(0, 6) ?? 0
      const journal = await storage.read(journalPath)
      if (journal === undefined && sequence > 0) throw damaged(journalPath, 'it is missing')
      return await work(new OldTable(lmdb, readJournal(journalPath, bufferOf(journal ?? new Uint8Array()), sequence)))
    } catch (error) {
      throw systemCodeOf(error) === 'EIO' ? damaged(tablePath, 'the disk cannot read it or its journal') : error
    } finally {
      await file.close()
    }
  }

  private constructor(lmdb: LmdbFile, journal: Journal) {
    this.#lmdb = lmdb
    this.#journal = journal
  }

  /** Whether its last write may be missing. */
  get isTorn(): boolean {
    return this.#journal.isTorn
  }

  /** In order, a few at a time. Only a read of all of them proves that none is missing. */
  async *rows(range = ALL_KEYS): AsyncGenerator<Row[], undefined> {
    const { changes } = this.#journal
    let next = firstFrom(changes, range.start)
    const takeBefore = (end: Buffer): Change[] => changes.slice(next, (next = firstFrom(changes, end)))
    for await (const rows of this.#lmdb.rows(range)) {
      const last = rows.at(-1)?.key ?? range.start
      yield overlaid(rows, takeBefore(Buffer.concat([last, Buffer.of(0)])))
    }
    yield overlaid([], takeBefore(range.end))
  }

  /** For a range that is small enough for memory. */
  async values<T>(range: KeyRange): Promise<T[]> {
    const values: T[] = []
    for await (const rows of this.rows(range)) for (const { value } of rows) values.push(decode<T>(value))
    return values
  }
}

/** The size of a table's file, or 0 if there is none. */
export async function lmdbBytes(storage: Storage, table: string): Promise<number> {
  if (!(await storage.list(`tables/${table}`)).includes('data.mdb')) return 0
  const file = await storage.open(`tables/${table}/data.mdb`)
  return file.size().finally(() => file.close())
}

function overlaid(rows: Row[], changes: readonly Change[]): Row[] {
  if (changes.length === 0) return rows
  const unchanged = rows.filter(({ key }) => !changes[firstFrom(changes, key)]?.key.equals(key))
  const changed = changes.flatMap(({ key, value }) => (value ? [{ key, value }] : []))
  return [...unchanged, ...changed].sort((a, b) => a.key.compare(b.key))
}

/** The index of the first change whose key is not before `key`. */
function firstFrom(changes: readonly Change[], key: Buffer): number {
  let [low, high] = [0, changes.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (changes[middle]?.key.compare(key) === -1) low = middle + 1
    else high = middle
  }
  return low
}
