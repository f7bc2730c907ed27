import {
  ClosedError,
  FullError,
  invariant,
  randomInt,
  type Clock,
  type Random,
  type Storage,
  type StorageFile,
} from '@shoal/core'
import { DiskFile } from './disk-file.ts'

interface SimDiskOptions {
  readonly clock: Clock
  readonly random: Random
  readonly capacityBytes?: number | undefined
}

/** Each operation takes between half and one and a half times its figure. */
const ACCESS_MS = 0.1
const SYNC_MS = 2

/** One process's use of the disk. */
interface Mount {
  closed: boolean
  /** When the last operation on a path or a folder will have ended. */
  idleAtMs: number
}

/** A disk that outlives the processes that mount it, and loses in a power cut all that a real one may lose. */
export class SimDisk {
  /** A write that would take the files past this is refused. */
  capacityBytes: number
  /** Makes `StorageFile.sync` lie: it resolves, and does nothing. */
  ignoreSync = false
  /** Asked before each write. One that it loses is acknowledged, and never made. */
  losesWrite: ((path: string) => boolean) | undefined
  onSync: ((path: string) => void) | undefined

  readonly #clock: Clock
  readonly #random: Random
  readonly #files = new Map<string, DiskFile>()
  #liveMount: Mount | undefined

  constructor({ clock, random, capacityBytes = Infinity }: SimDiskOptions) {
    this.#clock = clock
    this.#random = random
    this.capacityBytes = capacityBytes
  }

  get usedBytes(): number {
    let bytes = 0
    for (const file of this.#files.values()) bytes += file.sizeBytes
    return bytes
  }

  /** An earlier mount dies as by SIGKILL: what it wrote and did not sync can be read, and is still at risk. */
  mount(): Storage {
    const mount: Mount = { closed: false, idleAtMs: 0 }
    this.#liveMount = mount
    return {
      read: (path) => this.#inTurn(mount, ACCESS_MS, () => this.#files.get(path)?.read(0, Infinity)),
      readNow: (path, offset, length) => {
        if (mount.closed) throw new ClosedError('the disk is closed')
        return this.#files.get(path)?.read(offset, length) ?? new Uint8Array()
      },
      write: (path, bytes, { durable } = { durable: true }) =>
        this.#inTurn(mount, durable ? SYNC_MS : ACCESS_MS, () => this.#replace(path, bytes, durable)),
      open: (path) => this.#inTurn(mount, ACCESS_MS, () => this.#openFile(mount, path)),
      list: (folder) => this.#inTurn(mount, ACCESS_MS, () => this.#namesIn(folder)),
      remove: (path) => this.#inTurn(mount, ACCESS_MS, () => this.#remove(path)),
      close: async () => {
        if (mount.closed) return
        await this.#inTurn(mount, SYNC_MS, () => undefined)
        mount.closed = true
      },
    }
  }

  /** A power cut. The mount's operations, pending or later, never settle. */
  crash(): void {
    this.#liveMount = undefined
    for (const file of this.#files.values()) file.crash(this.#random)
  }

  /** Flips one bit of the byte at `offset`, or of a random byte. */
  flipBit(path: string, offset?: number): void {
    const file = this.#files.get(path)
    invariant(file && (offset ?? 0) < file.sizeBytes, `${path} has a byte to damage`)
    file.flipBit(offset ?? randomInt(this.#random, file.sizeBytes), randomInt(this.#random, 8))
  }

  /** Changes a file in place, as the medium itself might: open handles see it. With no `bytes`, it unlinks the file. */
  overwrite(path: string, bytes: Uint8Array | undefined): void {
    if (bytes === undefined) return this.#remove(path)
    const file = this.#files.get(path) ?? new DiskFile()
    this.#files.set(path, file)
    file.write(0, new Uint8Array(bytes))
    file.truncate(bytes.length)
    file.sync()
  }

  /** The paths of all files, sorted. */
  get allPaths(): string[] {
    return [...this.#files.keys()].sort()
  }

  /** For checkers: a file's content, or with `synced`, the part of it that would survive a power cut. */
  peek(path: string, { synced } = { synced: false }): Buffer {
    return this.#files.get(path)?.view(synced) ?? Buffer.alloc(0)
  }

  /** The whole paths of the files in `folder`, sorted. */
  paths(folder: string): string[] {
    return this.#namesIn(folder).map((name) => prefixOf(folder) + name)
  }

  removeFolder(folder: string): void {
    this.#remove(folder)
  }

  #openFile(mount: Mount, path: string): StorageFile {
    const file = this.#files.get(path) ?? new DiskFile()
    this.#files.set(path, file)
    let closed = false
    const perform = <T>(typicalMs: number, operation: () => T): Promise<T> =>
      closed
        ? Promise.reject(new ClosedError(`${path} is closed`))
        : this.#perform(mount, this.#jitter(typicalMs), operation)
    return {
      size: () => perform(ACCESS_MS, () => file.sizeBytes),
      read: (offset, length) => perform(ACCESS_MS, () => file.read(offset, length)),
      write: (offset, pieces) =>
        perform(ACCESS_MS, () => {
          if (!this.losesWrite?.(path)) this.#write(file, offset, Buffer.concat(pieces))
        }),
      truncate: (sizeBytes) => perform(ACCESS_MS, () => file.truncate(sizeBytes)),
      sync: () => {
        // A sync promises nothing about writes that finish while it runs.
        const { changeCount } = file
        return perform(SYNC_MS, () => {
          if (!this.ignoreSync) file.sync(changeCount)
          this.onSync?.(path)
        })
      },
      close: async () => {
        closed = true
      },
    }
  }

  /** Runs after the earlier operations on paths, so that the last write to a small file is the one that stays. */
  #inTurn<T>(mount: Mount, typicalMs: number, operation: () => T): Promise<T> {
    mount.idleAtMs = Math.max(mount.idleAtMs, this.#clock.now()) + this.#jitter(typicalMs)
    return this.#perform(mount, mount.idleAtMs - this.#clock.now(), operation)
  }

  #jitter(typicalMs: number): number {
    return typicalMs * (0.5 + this.#random.next())
  }

  #perform<T>(mount: Mount, delayMs: number, operation: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (mount.closed) throw new ClosedError('the disk is closed')
      this.#clock.after(delayMs, () => {
        try {
          if (mount === this.#liveMount) resolve(operation())
        } catch (error) {
          reject(error)
        }
      })
    })
  }

  /** As on a real disk, the part that fits is written even if the whole does not. */
  #write(file: DiskFile, offset: number, bytes: Uint8Array): void {
    const roomBytes = file.sizeBytes - offset + Math.max(0, this.capacityBytes - this.usedBytes)
    if (roomBytes > 0) file.write(offset, bytes.subarray(0, roomBytes))
    if (bytes.length > roomBytes) throw new FullError('the disk is full')
  }

  #replace(path: string, bytes: Uint8Array, durable: boolean): void {
    if (this.losesWrite?.(path)) return
    const file = new DiskFile()
    this.#write(file, 0, new Uint8Array(bytes))
    if (durable) file.sync()
    this.#files.set(path, file)
  }

  #remove(path: string): void {
    if (this.#files.delete(path)) return
    for (const inside of this.allPaths) if (inside.startsWith(`${path}/`)) this.#files.delete(inside)
  }

  #namesIn(folder: string): string[] {
    const prefix = prefixOf(folder)
    return [...this.#files.keys()]
      .filter((path) => path.startsWith(prefix) && !path.includes('/', prefix.length))
      .map((path) => path.slice(prefix.length))
      .sort()
  }
}

function prefixOf(folder: string): string {
  return folder === '' || folder.endsWith('/') ? folder : `${folder}/`
}
