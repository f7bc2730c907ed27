/** Real files, private to their owner, with the fsyncs that make their names and contents last. */

import { randomUUID } from 'node:crypto'
import { writevSync } from 'node:fs'
import { constants, mkdir, open, rename, rm, type FileHandle } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { ClosedError, FullError, sum, systemCodeOf, type Storage, type StorageFile } from '@shoal/core'

export const FILE_MODE = 0o600
const FOLDER_MODE = 0o700
/** Copying this much into the system's cache is quicker than handing it to another thread. */
const MAX_DIRECT = { bytes: 128 * 1024, pieces: 256 }
/** These say something about the process, and nothing about the file. */
const PROCESS_FAULTS = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN', 'EINTR', 'EACCES', 'EPERM'])

/** Throws if the folder is no longer ours to write in. */
export interface Lock {
  check(): void
}

export class RealFile implements StorageFile {
  readonly #lock: Lock
  readonly #path: string
  #handle: FileHandle | undefined

  /** A missing file is created, and its name made durable. */
  static async open(path: string, lock: Lock): Promise<RealFile> {
    await makeFolder(dirname(path))
    const handle = await open(path, constants.O_RDWR | constants.O_CREAT, FILE_MODE)
    try {
      // Whoever created an empty file may have died before syncing its name.
      if ((await handle.stat()).size === 0) await syncFolder(dirname(path))
      return new RealFile(path, handle, lock)
    } catch (error) {
      await handle.close()
      throw error
    }
  }

  constructor(path: string, handle: FileHandle, lock: Lock) {
    this.#lock = lock
    this.#path = path
    this.#handle = handle
  }

  size(): Promise<number> {
    return this.#use(async (handle) => (await handle.stat()).size)
  }

  read(offset: number, length: number): Promise<Uint8Array> {
    return this.#use(async (handle) => {
      // Only the part that is filled is given out, so it need not be zeroed first.
      const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer)
      let filled = 0
      while (filled < length) {
        const { bytesRead } = await handle.read(bytes, filled, length - filled, offset + filled)
        if (bytesRead === 0) break
        filled += bytesRead
      }
      return bytes.subarray(0, filled)
    })
  }

  write(offset: number, pieces: readonly Uint8Array[]): Promise<void> {
    return this.#use(async (handle) => {
      for (let rest = withoutFirst(0, pieces); rest.length > 0;) {
        this.#lock.check()
        const isSmall = rest.length <= MAX_DIRECT.pieces && sum(rest.map(({ length }) => length)) <= MAX_DIRECT.bytes
        const bytesWritten = isSmall
          ? writevSync(handle.fd, rest, offset)
          : (await handle.writev(rest, offset)).bytesWritten
        if (bytesWritten === 0) throw new FullError(`${this.#path} takes no more bytes`)
        offset += bytesWritten
        rest = withoutFirst(bytesWritten, rest)
      }
    })
  }

  sync(): Promise<void> {
    return this.#use(async (handle) => {
      await handle.datasync()
      // What went to a folder that is no longer ours must not be acknowledged.
      this.#lock.check()
    })
  }

  truncate(size: number): Promise<void> {
    return this.#use((handle) => {
      this.#lock.check()
      return handle.truncate(size)
    })
  }

  get closed(): boolean {
    return this.#handle === undefined
  }

  async close(): Promise<void> {
    const handle = this.#handle
    this.#handle = undefined
    await handle?.close()
  }

  async #use<T>(operation: (handle: FileHandle) => Promise<T>): Promise<T> {
    if (this.#handle === undefined) throw new ClosedError(`${this.#path} is closed`)
    try {
      return await operation(this.#handle)
    } catch (error) {
      throw this.closed ? new ClosedError(`${this.#path} was closed`, { cause: error }) : explained(error, this.#path)
    }
  }
}

/** Writes a draft in `draftsFolder` and renames it, so that no reader ever sees half a file. */
export async function replaceFile(
  path: string,
  bytes: Uint8Array,
  { draftsFolder, durable, lock }: { draftsFolder: string; durable: boolean; lock: Lock },
): Promise<void> {
  await makeFolder(dirname(path))
  const draftPath = join(draftsFolder, randomUUID())
  const draft = new RealFile(path, await open(draftPath, 'wx', FILE_MODE), lock)
  try {
    await draft.write(0, [bytes])
    if (durable) await draft.sync()
    await draft.close()
    lock.check()
    await rename(draftPath, path)
  } catch (error) {
    await draft.close()
    await rm(draftPath, { force: true })
    throw error
  }
  if (durable) await syncFolder(dirname(path))
}

/** Creates an absolute `path` and its missing parents, durably. */
export async function makeFolder(path: string): Promise<void> {
  const topmost = await mkdir(path, { recursive: true, mode: FOLDER_MODE })
  if (topmost === undefined) return
  for (let made = path; made.length >= topmost.length; made = dirname(made)) await syncFolder(dirname(made))
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot sync a folder, and journals names by itself.
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}

/** A whole file, for a caller that verifies it. It is empty if it is missing or the medium cannot read it. */
export async function readOrEmpty(storage: Storage, path: string): Promise<Uint8Array> {
  try {
    return (await storage.read(path)) ?? new Uint8Array()
  } catch (error) {
    if (isMediumFault(error)) return new Uint8Array()
    throw error
  }
}

export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

/** Whether a read failed because the file is gone or the disk cannot give its bytes. File systems have many codes for that. */
export function isMediumFault(error: unknown): boolean {
  return error instanceof Error && 'syscall' in error && !PROCESS_FAULTS.has(systemCodeOf(error) ?? '')
}

/** A `FullError` for the system's ways of saying "no room"; any other error as it is. */
export function explained(error: unknown, path: string): unknown {
  const code = systemCodeOf(error)
  if (code !== 'ENOSPC' && code !== 'EDQUOT' && code !== 'EFBIG') return error
  return new FullError(`there is no room on the disk for ${path} (${code})`, { cause: error })
}

function withoutFirst(byteCount: number, pieces: readonly Uint8Array[]): Uint8Array[] {
  const rest: Uint8Array[] = []
  for (const piece of pieces) {
    if (piece.length > byteCount) rest.push(piece.subarray(byteCount))
    byteCount = Math.max(0, byteCount - piece.length)
  }
  return rest
}
