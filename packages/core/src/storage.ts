/**
 * A node's data folder, as small as a simulator can imitate. Paths are relative, with `/` between their parts.
 * A write that finds no room rejects with `FullError`.
 */
export interface Storage {
  /** Without it, a disk is known to be full only when it refuses a write. */
  readonly room?: Room | undefined
  /** A whole small file, or undefined if there is none. */
  read(path: string): Promise<Uint8Array | undefined>
  /** Part of a file, without waiting. Fewer bytes come back, or none, if the file is short, missing or unreadable. */
  readNow(path: string, offset: number, length: number): Uint8Array
  /** Replaces a whole small file. After a crash it is the old or the new one; with `durable: false`, anything. */
  write(path: string, bytes: Uint8Array, options?: { readonly durable: boolean }): Promise<void>
  /** Opens a file for reading and writing in place. A missing one is created, and its name made durable. */
  open(path: string): Promise<StorageFile>
  /** The names of the files in a folder, sorted; none if the folder is missing. */
  list(folder: string): Promise<string[]>
  /** Removes a file, or a folder with all that is in it, if it is there. */
  remove(path: string): Promise<void>
  close(): Promise<void>
}

/** What the disk can still take. Blocks run out first, then compaction, and names last. A figure may be negative. */
export interface Room {
  readonly forBlocksBytes: number
  readonly forCompactionBytes: number
  /** The size of segment that there is still room to compact when blocks have run out. */
  readonly segmentBytes: number
}

export interface StorageFile {
  size(): Promise<number>
  /** Fewer bytes come back only at the end of the file. */
  read(offset: number, length: number): Promise<Uint8Array>
  /** Until `sync` has resolved, a power cut may lose or tear what was written. */
  write(offset: number, pieces: readonly Uint8Array[]): Promise<void>
  sync(): Promise<void>
  truncate(size: number): Promise<void>
  close(): Promise<void>
}

export interface TableEntry {
  readonly key: Uint8Array
  readonly value: Uint8Array
}

/** A key as text, one character a byte: it can index a `Map`, and sorts as it does in a table. */
export function keyText(key: Uint8Array): string {
  // The engine keeps an array this short inline, and to ask for its buffer would have one allocated.
  if (key.length <= 64) return Reflect.apply(String.fromCharCode, undefined, key) as string
  return Buffer.from(key.buffer, key.byteOffset, key.length).toString('latin1')
}
