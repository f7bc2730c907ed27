import { Budget, ShoalError, systemCodeOf, type Storage, type StorageFile } from '@shoal/core'

const FOLDER = 'segments'
const MAX_OPEN_FILES = 64
/** Fewer than the open files, so that one of those is always idle and can be closed. */
const MAX_USERS = 32

interface OpenSegment {
  readonly file: Promise<StorageFile>
  users: number
}

/** The log's files by number, with the most recently used ones kept open. */
export class Segments {
  readonly #storage: Storage
  /** Least recently used first. */
  readonly #open = new Map<number, OpenSegment>()
  readonly #users = new Budget(MAX_USERS)

  constructor(storage: Storage) {
    this.#storage = storage
  }

  /** In order. */
  async numbers(): Promise<number[]> {
    const names = await this.#storage.list(FOLDER)
    return names.filter((name) => /^\d{10}\.seg$/.test(name)).map((name) => Number.parseInt(name, 10))
  }

  /** The file stays open while `work` runs. A missing one is created. */
  use<T>(segment: number, work: (file: StorageFile) => Promise<T>): Promise<T> {
    return this.#users.spend(1, async () => {
      const open = this.#open.get(segment) ?? { file: this.#openFile(segment), users: 0 }
      this.#open.delete(segment)
      this.#open.set(segment, open)
      open.users++
      try {
        return await work(await open.file)
      } finally {
        open.users--
      }
    })
  }

  /** Waits for the work in progress. */
  close(): Promise<void> {
    return this.#users.spend(MAX_USERS, async () => {
      while (this.#open.size > 0) await this.#closeIdlest()
    })
  }

  async #openFile(segment: number): Promise<StorageFile> {
    try {
      await (this.#open.size >= MAX_OPEN_FILES ? this.#closeIdlest() : undefined)
      return await this.#storage.open(`${FOLDER}/${String(segment).padStart(10, '0')}.seg`)
    } catch (error) {
      this.#open.delete(segment)
      throw error
    }
  }

  async #closeIdlest(): Promise<void> {
    for (const [segment, { file, users }] of this.#open) {
      if (users > 0) continue
      this.#open.delete(segment)
      return (await file).close()
    }
  }
}

const MEDIUM_FAULTS = new Set(['EIO', 'EBADMSG', 'EUCLEAN', 'EILSEQ', 'ENODATA'])

/** Whether a failed read means that the bytes are gone. Running out of memory or descriptors does not. */
export function isMediumFault(error: unknown): boolean {
  return !(error instanceof ShoalError) && MEDIUM_FAULTS.has(systemCodeOf(error) ?? '')
}
