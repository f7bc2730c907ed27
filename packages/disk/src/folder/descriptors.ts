import { closeSync, openSync, readSync } from 'node:fs'
import { join } from 'node:path'
import { LRUCache } from 'lru-cache'
import { isMediumFault } from './files.ts'

const MAX_OPEN_FILES = 128

/** Synchronous reads of the files in a folder, through descriptors that stay open for the next read. */
export class Descriptors {
  readonly #root: string
  readonly #open = new LRUCache<string, number>({ max: MAX_OPEN_FILES, dispose: (descriptor) => closeSync(descriptor) })

  constructor(root: string) {
    this.#root = root
  }

  /** Gives as much as can be read. */
  read(path: string, offset: number, length: number): Uint8Array {
    const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer)
    let filled = 0
    try {
      const descriptor = this.#descriptorOf(path)
      while (filled < length) {
        const bytesRead = readSync(descriptor, bytes, filled, length - filled, offset + filled)
        if (bytesRead === 0) break
        filled += bytesRead
      }
    } catch (error) {
      if (!isMediumFault(error)) throw error
    }
    return filled === length ? bytes : bytes.subarray(0, filled)
  }

  close(path: string): void {
    this.#open.delete(path)
  }

  closeAll(): void {
    this.#open.clear()
  }

  #descriptorOf(path: string): number {
    let descriptor = this.#open.get(path)
    if (descriptor === undefined) this.#open.set(path, (descriptor = openSync(join(this.#root, path), 'r')))
    return descriptor
  }
}
