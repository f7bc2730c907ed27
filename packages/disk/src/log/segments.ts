import { Budget, FullError, invariant, type Storage, type StorageFile } from '@shoal/core'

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
  readonly #present: Set<number>

  static async open(storage: Storage): Promise<Segments> {
    return new Segments(storage, await numbersIn(storage))
  }

  private constructor(storage: Storage, present: Set<number>) {
    this.#storage = storage
    this.#present = present
  }

  /** In order. */
  get numbers(): number[] {
    return [...this.#present].sort((a, b) => a - b)
  }

  has(segment: number): boolean {
    return this.#present.has(segment)
  }

  /** Those whose files are in the folder now. */
  async onDisk(): Promise<Set<number>> {
    return new Set([...(await numbersIn(this.#storage))].filter((segment) => this.has(segment)))
  }

  readNow(segment: number, offset: number, length: number): Uint8Array {
    return this.#storage.readNow(pathOf(segment), offset, length)
  }

  async create(segment: number): Promise<void> {
    await this.#use(segment, async () => this.#present.add(segment))
  }

  /** The file stays open, and is not removed, until `work` has run. */
  async use<T>(segment: number, work: (file: StorageFile) => Promise<T>): Promise<T> {
    // Opening a removed file would create it again.
    invariant(this.has(segment), `segment ${segment} exists`)
    return this.#use(segment, work)
  }

  /** Removes a segment that is sealed and dead, once the work that was asked for earlier has run. */
  async remove(segment: number): Promise<void> {
    if (segment === this.numbers.at(-1)) await this.#createSuccessor(segment)
    this.#present.delete(segment)
    try {
      await this.#users.spend(MAX_USERS, async () => {
        const open = this.#open.get(segment)
        this.#open.delete(segment)
        await (await open?.file)?.close()
      })
      await this.#storage.remove(pathOf(segment))
    } catch (error) {
      this.#present.add(segment)
      throw error
    }
  }

  /** Waits for the work in progress. */
  close(): Promise<void> {
    return this.#users.spend(MAX_USERS, async () => {
      while (this.#open.size > 0) await this.#closeIdlest()
    })
  }

  /** The highest number stays on disk, so that none is used twice even if the index is lost. */
  async #createSuccessor(segment: number): Promise<void> {
    try {
      await this.create(segment + 1)
    } catch (error) {
      if (!(error instanceof FullError)) throw error
      // Even a name can need room.
      await this.#users.spend(MAX_USERS, async () => undefined)
      await this.use(segment, (file) => file.truncate(0))
      await this.create(segment + 1)
    }
  }

  #use<T>(segment: number, work: (file: StorageFile) => Promise<T>): Promise<T> {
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

  async #openFile(segment: number): Promise<StorageFile> {
    try {
      await (this.#open.size >= MAX_OPEN_FILES ? this.#closeIdlest() : undefined)
      return await this.#storage.open(pathOf(segment))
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

function pathOf(segment: number): string {
  return `${FOLDER}/${String(segment).padStart(10, '0')}.seg`
}

async function numbersIn(storage: Storage): Promise<Set<number>> {
  const names = (await storage.list(FOLDER)).filter((name) => /^\d{10}\.seg$/.test(name))
  return new Set(names.map((name) => Number.parseInt(name, 10)))
}
