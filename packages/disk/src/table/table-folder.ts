import { ClosedError, CorruptError, FullError, type Storage } from '@shoal/core'
import { readOrEmpty } from '../folder/files.ts'
import { decodeRoot, EMPTY_ROOT, encodeRoot, type Root } from './root.ts'
import type { RunFile, RunFileBuilder } from './run-file.ts'

const ROOT_NAMES = ['root-a', 'root-b']
const RUN_FILE_NAME = /^(\d+)\.run$/

export interface FolderOptions {
  readonly storage: Storage
  readonly folder: string
  /** Told of each damaged copy of the root, once it has been written again. */
  readonly onRootMended?: ((path: string) => void) | undefined
}

/** A table's files. Changes to them are made one at a time, and a file stays while either copy of the root may list it. */
export class TableFolder {
  readonly #options: FolderOptions
  readonly #rootPaths: readonly string[]
  readonly #damagedRoots = new Set<string>()
  /** The numbers of the files to remove once both copies of the root are up to date. */
  readonly #garbage = new Set<number>()
  #root = EMPTY_ROOT
  #copiesDiffer = false
  #lastGeneration = 0
  #lastNumber = 0
  #lastChange: Promise<unknown> = Promise.resolve()
  #closed = false

  /** The roots go first, so what a crash leaves is the whole table, or one that does not open. */
  static async remove(storage: Storage, folder: string): Promise<void> {
    const names = await storage.list(folder)
    const roots = ROOT_NAMES.filter((name) => names.includes(name))
    for (const name of new Set([...roots, ...names])) await storage.remove(`${folder}/${name}`)
  }

  constructor(options: FolderOptions) {
    this.#options = options
    this.#rootPaths = ROOT_NAMES.map((name) => `${options.folder}/${name}`)
  }

  /** The last root of which both copies were written, or the one that was loaded. */
  get root(): Root {
    return this.#root
  }

  get files(): RunFile[] {
    return this.#root.runs.flat()
  }

  get needsMending(): boolean {
    return this.#copiesDiffer
  }

  /** No file is listed, and none waits to be removed. */
  get isEmpty(): boolean {
    return this.#root.runs.length === 0 && this.#garbage.size === 0 && !this.#copiesDiffer
  }

  pathOf(number: number): string {
    return `${this.#options.folder}/${String(number).padStart(8, '0')}.run`
  }

  /** Takes the newest sound root, and gives those of its files that are missing. */
  async load(): Promise<RunFile[]> {
    const { storage, folder } = this.#options
    const names = await storage.list(folder)
    const present = new Set(names.flatMap((name) => RUN_FILE_NAME.exec(name)?.[1] ?? []).map(Number))
    if (present.size === 0 && !ROOT_NAMES.some((name) => names.includes(name))) return []
    const copies = await this.#readRoots()
    const [newest] = copies.filter((copy) => copy !== undefined).sort((a, b) => b.generation - a.generation)
    if (newest === undefined) throw new CorruptError(`both copies of the root of ${folder}/ are damaged or missing`)
    this.#root = newest
    this.#lastGeneration = newest.generation
    // A crash between the two writes leaves the second copy behind, and that is no damage.
    const wasInterrupted = copies[0] === newest && (copies[1] !== undefined || newest.note === undefined)
    this.#compare(copies, wasInterrupted)

    const listed = new Set(this.files.map(({ number }) => number))
    for (const number of [...present, ...listed]) {
      this.#lastNumber = Math.max(this.#lastNumber, number)
      if (!listed.has(number)) this.#garbage.add(number)
    }
    if (!this.#copiesDiffer) await this.#removeGarbage()
    return this.files.filter(({ number }) => !present.has(number))
  }

  /** A whole file, from the disk. It is empty if it is missing or cannot be read. */
  read(path: string): Promise<Uint8Array> {
    return readOrEmpty(this.#options.storage, path)
  }

  /** The caller must `commit` or `discard` the file. */
  write(builder: RunFileBuilder): Promise<RunFile> {
    return this.#inTurn(async () => {
      await this.#create()
      const { file, bytes } = builder.finish(++this.#lastNumber)
      await this.#options.storage.write(this.pathOf(file.number), bytes)
      return file
    })
  }

  /** Saves a changed root, and removes the files that it no longer lists. */
  commit(change: (root: Root) => Root): Promise<void> {
    return this.#inTurn(async () => {
      await this.#create()
      await this.#save(change(this.#root))
    })
  }

  /** Gives up files whose commit failed or was never tried. */
  discard(files: readonly RunFile[]): Promise<void> {
    return this.#inTurn(async () => {
      for (const { number } of files) this.#garbage.add(number)
      if (!this.#copiesDiffer) await this.#removeGarbage()
    })
  }

  /** Reads both copies of the root, and writes them again unless they are sound and up to date. */
  mendRoots(): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#copiesDiffer && this.#root !== EMPTY_ROOT) this.#compare(await this.#readRoots(), false)
      if (this.#copiesDiffer) await this.#save(this.#root)
    })
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#lastChange
  }

  /** Files without a root mean damage, and so does a note in only one, so a crash must never leave either. */
  async #create(): Promise<void> {
    if (this.#root === EMPTY_ROOT) await this.#save(this.#root)
  }

  #readRoots(): Promise<(Root | undefined)[]> {
    return Promise.all(this.#rootPaths.map(async (path) => decodeRoot(path, await this.read(path))))
  }

  #compare(copies: readonly (Root | undefined)[], mayDiffer: boolean): void {
    for (const [i, path] of this.#rootPaths.entries()) {
      if (copies[i]?.generation === this.#root.generation) continue
      this.#copiesDiffer = true
      if (!mayDiffer) this.#damagedRoots.add(path)
    }
  }

  async #save(changed: Root): Promise<void> {
    const root = { ...changed, generation: ++this.#lastGeneration }
    const bytes = encodeRoot(root)
    for (const path of this.#rootPaths) {
      try {
        await this.#options.storage.write(path, bytes)
      } catch (error) {
        const changedNothing = error instanceof FullError && path === this.#rootPaths[0]
        if (!changedNothing) this.#copiesDiffer = true
        throw error
      }
    }
    for (const { number } of this.files) this.#garbage.add(number)
    this.#root = root
    for (const { number } of this.files) this.#garbage.delete(number)
    this.#copiesDiffer = false
    for (const path of this.#damagedRoots) this.#options.onRootMended?.(path)
    this.#damagedRoots.clear()
    await this.#removeGarbage()
  }

  /** A file that cannot be removed now is tried again after the next root. */
  async #removeGarbage(): Promise<void> {
    const remove = async (number: number): Promise<void> => {
      await this.#options.storage.remove(this.pathOf(number))
      this.#garbage.delete(number)
    }
    await Promise.allSettled([...this.#garbage].map(remove))
  }

  #inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.#lastChange.then(() => {
      if (this.#closed) throw new ClosedError(`the table in ${this.#options.folder}/ is closed`)
      return change()
    })
    this.#lastChange = Promise.allSettled([result])
    return result
  }
}
