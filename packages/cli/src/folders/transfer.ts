/** What the commands on a folder have in common. */
import { mapLimited, NotFoundError, ShoalError, type BlockStore, type ByteSource, type KeyLike } from '@shoal/core'
import { putFile } from '@shoal/files'
import { parsePrefix } from '@shoal/names'
import type { Entry, Shoal } from '@shoal/node'
import { contentOf } from '../source.ts'

const FILES_AT_ONCE = 16
/** So many of the longest keys still fit in a transaction, with their metadata. */
const BATCH_SIZE = 800
const PROBLEMS_SHOWN = 5

export interface Transfer {
  readonly shoal: Shoal
  /** `SPACE/` or `SPACE/PREFIX/`. */
  readonly base: string
  /** The local folder. */
  readonly folder: string
  readonly key: KeyLike | undefined
  readonly shouldDelete: boolean
  readonly isDryRun: boolean
  readonly tally: Tally
  /** Hears of each name or path that is changed, or in a dry run would be. */
  readonly report: (action: 'put' | 'get' | 'delete', what: string) => Promise<void>
  /** Hears that one more file has been dealt with, changed or not. */
  readonly onProgress?: () => void
  /** Of the names, a download writes just those of documents. */
  readonly isXmlOnly?: boolean
}

export interface Tally {
  /** Files and links, changed or not. */
  files: number
  size: number
  unchanged: number
  deleted: number
}

/** Counts any number of problems, and keeps the first few. */
export class Problems {
  readonly #shown: string[] = []
  #count = 0

  add(problem: string): void {
    if (++this.#count <= PROBLEMS_SHOWN) this.#shown.push(problem)
  }

  refuse(what: string, consequence: string, Refusal: new (message: string) => Error = ShoalError): void {
    if (this.#count === 0) return
    const more = this.#count > PROBLEMS_SHOWN ? `; and ${this.#count - PROBLEMS_SHOWN} more` : ''
    throw new Refusal(`cannot ${what}: ${this.#shown.join('; ')}${more}. ${consequence}`)
  }
}

/** A space may be empty, but a folder in it is there only while it has a name. */
export async function* namesIn(shoal: Shoal, base: string): AsyncGenerator<Entry> {
  let isFound = parsePrefix(base).key === ''
  for await (const entry of shoal.names.list(base)) {
    isFound = true
    yield entry
  }
  if (!isFound) throw new NotFoundError(`no name starts with ${base}`)
}

export async function* batchesOf<T>(items: AsyncIterable<T>): AsyncGenerator<T[]> {
  let batch: T[] = []
  for await (const item of items) {
    if (batch.push(item) < BATCH_SIZE) continue
    yield batch
    batch = []
  }
  if (batch.length > 0) yield batch
}

/** A dry run takes one at a time, so that what it prints is in order. */
export function forEachFile<T, R>(
  { isDryRun, onProgress }: Transfer,
  files: readonly T[],
  work: (file: T) => Promise<R>,
): Promise<R[]> {
  return mapLimited(files, isDryRun ? 1 : FILES_AT_ONCE, (file) => work(file).finally(onProgress))
}

/** For working out a ref without storing anything. */
export const NOWHERE: BlockStore = {
  put: async () => ({ added: false }),
  get: () => Promise.reject(new Error('hashing a file reads no block')),
}

/** Compares by hash, since a size and a time can stay the same through a change. A file costs no network. */
export async function hasContent(
  { shoal, key }: Transfer,
  entry: Entry,
  content: AsyncIterable<Uint8Array> | Uint8Array,
): Promise<boolean> {
  const refOf = async (source: ByteSource): Promise<string> => String((await putFile(NOWHERE, source, { key })).ref)
  // A document's ref is not that of its text.
  const stored = entry.kind === 'xml' ? await refOf(contentOf(shoal, entry, { key })) : String(entry.ref)
  return stored === (await refOf(content))
}
