import type { Doubt } from '@shoal/consensus'
import { sum, type Storage, type StorageFile } from '@shoal/core'
import { readOrEmpty } from '@shoal/disk'
import { decodeFile, encodeBatch, encodeHeader, FIRST_BATCH_OFFSET, type Header } from './wal-file.ts'

export const WAL_FOLDER = 'wal'
/** A sync costs less if the file does not grow, so a file that is in use is filled with zeros ahead of its batches. */
const MAX_ZEROS_BYTES = 256 * 1024

/** What a log holds from some batch on. */
export interface Contents {
  /** `followsGap`: some batch before this one is missing. */
  readonly batches: readonly { readonly payload: Uint8Array; readonly followsGap: boolean }[]
  /** Why some batch may be missing. */
  readonly doubt: Doubt | undefined
  /** Nothing at all is wrong with its files. */
  readonly isSound: boolean
  /** The highest number of a sound batch, and of one that is known to have been synced. */
  readonly last: number
  readonly synced: number
  readonly lastFile: { readonly number: number; readonly end: number } | undefined
  readonly sizeBytes: number
}

interface OpenFile {
  /** That of its first batch. */
  readonly number: number
  readonly file: StorageFile
  end: number
  /** Zeros have been written up to here. */
  filled: number
}

/**
 * A node's write-ahead log: consecutive batches, one for each sync. It tells a last batch that a power cut may have torn
 * from the loss of one that was synced. One call at a time.
 */
export class WriteAheadLog {
  /** The number of the last batch that is synced. */
  last: number
  /** Of the batches since the last `startFile`. */
  sizeBytes: number
  /** The disk says that the last batch was synced. */
  isConfirmed: boolean
  readonly #storage: Storage
  #current: OpenFile | undefined
  /** The current file takes no more batches. */
  #isFull: boolean

  /** `first` is where the table's checkpoint says that the log goes on, if there is a checkpoint. */
  static async open(storage: Storage, first: number | undefined): Promise<{ wal: WriteAheadLog; contents: Contents }> {
    const contents = await readLog(storage, first)
    const { lastFile } = contents
    const current = lastFile && {
      ...lastFile,
      file: await storage.open(pathOf(lastFile.number)),
      filled: 0,
    }
    // A killed process leaves a batch that can be read, but is not on the disk yet.
    await current?.file.sync()
    return { wal: new WriteAheadLog(storage, contents, current), contents }
  }

  private constructor(storage: Storage, contents: Contents, current: OpenFile | undefined) {
    this.#storage = storage
    this.#current = current
    this.#isFull = !contents.isSound
    this.isConfirmed = contents.synced >= contents.last || !contents.isSound
    this.last = Math.max(contents.last, contents.synced)
    this.sizeBytes = contents.sizeBytes
  }

  /** Resolves once the batch is synced. After a failure, the next call must bring at least the same content. */
  async append(payload: Uint8Array): Promise<void> {
    const number = this.last + 1
    const before = this.#current
    const target = before && !this.#isFull ? before : await this.#create(number)
    const pieces = encodeBatch(target.number, target.end, { number, payload })
    const sizeBytes = sum(pieces.map(({ length }) => length))
    const end = target.end + sizeBytes
    const zerosBytes = end > target.filled ? Math.min(MAX_ZEROS_BYTES, (target.end - FIRST_BATCH_OFFSET) >> 2) : 0
    try {
      await target.file.write(target.end, [...pieces, new Uint8Array(zerosBytes)])
      await writeHeader(target, { written: number, synced: this.last })
      // The older file vouches for the newer one, or deleting that would leave a log that looks whole.
      if (before && before.number !== target.number) await writeHeader(before, { written: number, synced: number })
    } catch (error) {
      // What is left of the batch would make the next start doubt the log.
      if (target === before) await Promise.allSettled([this.#undoAppend(target)])
      else await target.file.close()
      throw error
    }
    target.end = end
    target.filled = Math.max(target.filled, end + zerosBytes)
    this.sizeBytes += sizeBytes
    this.last = number
    this.#current = target
    this.#isFull = this.isConfirmed = false
    if (target !== before) await before?.file.close()
  }

  /** Records that the last batch was synced, so that damage to it is no longer taken for a tear. */
  async confirm(): Promise<void> {
    if (this.isConfirmed || this.#current === undefined) return
    await writeHeader(this.#current, { written: this.last, synced: this.last })
    this.isConfirmed = true
  }

  /** The next batch starts a file. Gives its number. */
  startFile(): number {
    this.#isFull = true
    this.sizeBytes = 0
    return this.last + 1
  }

  /** Removes the files that start with these batches, `to` excluded. */
  async remove(from: number, to: number): Promise<void> {
    for (const number of await filesIn(this.#storage))
      if (number >= from && number < to) await this.#storage.remove(pathOf(number))
  }

  /** Whether the disk still has every batch from `first` on. */
  async verify(first: number | undefined): Promise<boolean> {
    const { isSound, last } = await readLog(this.#storage, first)
    return isSound && last >= this.last
  }

  async close(): Promise<void> {
    await this.#current?.file.close()
  }

  async #undoAppend(current: OpenFile): Promise<void> {
    current.filled = 0
    await current.file.truncate(current.end)
    await writeHeader(current, { written: this.last, synced: this.last })
  }

  async #create(number: number): Promise<OpenFile> {
    const file = await this.#storage.open(pathOf(number))
    // A power cut may have left the start of this very file.
    if ((await file.size()) > 0) await file.truncate(0)
    return { number, file, end: FIRST_BATCH_OFFSET, filled: 0 }
  }
}

export async function removeLog(storage: Storage): Promise<void> {
  for (const number of await filesIn(storage)) await storage.remove(pathOf(number))
}

async function writeHeader({ number, file }: OpenFile, header: Header): Promise<void> {
  await file.write(0, encodeHeader(number, header))
  await file.sync()
}

async function readLog(storage: Storage, first: number | undefined): Promise<Contents> {
  const batches: Contents['batches'][number][] = []
  let last = (first ?? 1) - 1
  let [synced, written, sizeBytes] = [first ?? 0, 0, 0]
  let [followsGap, isSound, mayBeTorn] = [false, true, false]
  let lastFile: Contents['lastFile']
  for (const number of (await filesIn(storage)).filter((each) => each >= (first ?? 1))) {
    const content = await readOrEmpty(storage, pathOf(number))
    synced = Math.max(synced, number - 1)
    // A process died as it made the file. Had it got further, the file before would say so.
    if (content.length === 0) continue
    const { header, batches: found, end, endsCleanly } = decodeFile(number, content)
    for (const batch of found) {
      followsGap ||= batch.number !== last + 1
      batches.push({ payload: batch.payload, followsGap })
      last = batch.number
    }
    synced = Math.max(synced, header?.synced ?? 0)
    written = Math.max(written, header?.written ?? 0)
    mayBeTorn = header === undefined || !endsCleanly
    isSound &&= !mayBeTorn
    lastFile = { number, end }
    sizeBytes += end
  }
  const doubt = followsGap || last < synced ? 'damaged' : mayBeTorn || last < written ? 'torn' : undefined
  return { batches, doubt, isSound: isSound && doubt === undefined, last, synced, lastFile, sizeBytes }
}

async function filesIn(storage: Storage): Promise<number[]> {
  const names = await storage.list(WAL_FOLDER)
  return names.filter((name) => /^\d{15}\.log$/.test(name)).map((name) => Number.parseInt(name, 10))
}

function pathOf(file: number): string {
  return `${WAL_FOLDER}/${String(file).padStart(15, '0')}.log`
}
