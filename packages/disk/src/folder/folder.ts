import { readdir, readFile, rm } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import {
  ClosedError,
  ConfigError,
  FullError,
  invariant,
  messageOf,
  ShoalError,
  systemCodeOf,
  type Storage,
  type StorageFile,
} from '@shoal/core'
import { Descriptors } from './descriptors.ts'
import { explained, makeFolder, RealFile, replaceFile, syncFolder, unlessMissing } from './files.ts'
import { FolderLock } from './lock.ts'
import { Reserve, type Gauge } from './reserve.ts'

const DRAFTS = 'drafts'

const REASONS: Record<string, string> = {
  EEXIST: 'it is a file, not a folder',
  ENOTDIR: 'a part of that path is a file, not a folder',
  EACCES: 'this user may not write there',
  EPERM: 'this user may not write there',
  EROFS: 'its file system is read-only',
}

/** Opens a data folder, creating it if need be, for this process alone. */
export async function openFolder(path: string, gauge?: Gauge): Promise<Storage & Pick<FolderLock, 'lost'>> {
  const root = resolve(path)
  let lock: FolderLock | undefined
  try {
    await makeFolder(root)
    const reserve = new Reserve(root, gauge)
    // Even the lock needs room.
    await reserve.releaseIfNeeded()
    lock = await FolderLock.take(root)
    await makeFolder(join(root, DRAFTS))
    for (const draft of await readdir(join(root, DRAFTS))) await rm(join(root, DRAFTS, draft))
    return new Folder(root, lock, reserve)
  } catch (cause) {
    await lock?.release()
    if (cause instanceof ShoalError) throw cause
    const reason = REASONS[systemCodeOf(cause) ?? ''] ?? messageOf(cause)
    throw new ConfigError(`cannot use ${root} as the data folder: ${reason}`, { cause })
  }
}

class Folder implements Storage {
  readonly room: Reserve
  readonly lost: AbortSignal
  readonly #root: string
  readonly #lock: FolderLock
  readonly #files = new Set<RealFile>()
  readonly #descriptors: Descriptors
  /** The last operation on each path that has any in progress. */
  readonly #busy = new Map<string, Promise<unknown>>()
  #closing: Promise<void> | undefined

  constructor(root: string, lock: FolderLock, reserve: Reserve) {
    this.#root = root
    this.#lock = lock
    this.lost = lock.lost
    this.#descriptors = new Descriptors(root)
    this.room = reserve
    reserve.start(lock)
  }

  read(path: string): Promise<Uint8Array | undefined> {
    return this.#at(path, async (fullPath) => {
      const bytes = await unlessMissing(readFile(fullPath))
      return bytes && new Uint8Array(bytes)
    })
  }

  readNow(path: string, offset: number, length: number): Uint8Array {
    if (this.#closing) throw new ClosedError(`the data folder ${this.#root} is closed`)
    return this.#descriptors.read(path, offset, length)
  }

  write(path: string, bytes: Uint8Array, { durable } = { durable: true }): Promise<void> {
    const draftsFolder = join(this.#root, DRAFTS)
    return this.#at(path, (fullPath) => {
      // What need not last, such as the cache, must not take the room that is kept for names.
      if (!durable && bytes.length > this.room.forBlocksBytes)
        throw new FullError(`there is no room on the disk for ${fullPath}`)
      return replaceFile(fullPath, bytes, { draftsFolder, durable, lock: this.#lock })
    })
  }

  open(path: string): Promise<StorageFile> {
    return this.#at(path, async (fullPath) => {
      const file = await RealFile.open(fullPath, this.#lock)
      for (const earlier of this.#files) if (earlier.closed) this.#files.delete(earlier)
      this.#files.add(file)
      return file
    })
  }

  list(folder: string): Promise<string[]> {
    return this.#at(folder, async (fullPath) => {
      const entries = (await unlessMissing(readdir(fullPath, { withFileTypes: true }))) ?? []
      return entries.flatMap((entry) => (entry.isDirectory() ? [] : [entry.name])).sort()
    })
  }

  remove(path: string): Promise<void> {
    return this.#at(path, async (fullPath) => {
      await rm(fullPath, { force: true, recursive: true })
      await unlessMissing(syncFolder(dirname(fullPath)))
    })
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close())
  }

  async #close(): Promise<void> {
    await Promise.all(this.#busy.values())
    const outcomes = await Promise.allSettled([...this.#files].map((open) => open.close()))
    this.#descriptors.closeAll()
    await this.room.stop()
    await this.#lock.release()
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }

  /** Operations on one path run in the order of their calls, so the last write is the one that stays. */
  async #at<T>(path: string, operation: (fullPath: string) => Promise<T>): Promise<T> {
    if (this.#closing) throw new ClosedError(`the data folder ${this.#root} is closed`)
    invariant(!path.split(/[/\\]/).includes('..'), `${path} is inside the data folder`)
    const fullPath = join(this.#root, path)
    const result = (this.#busy.get(fullPath) ?? Promise.resolve()).then(() => {
      this.#lock.check()
      return operation(fullPath)
    })
    const done = Promise.allSettled([result])
    this.#busy.set(fullPath, done)
    try {
      return await result
    } catch (error) {
      throw explained(error, fullPath)
    } finally {
      // The path may now name another file, or none.
      this.#descriptors.close(path)
      if (this.#busy.get(fullPath) === done) this.#busy.delete(fullPath)
    }
  }
}
