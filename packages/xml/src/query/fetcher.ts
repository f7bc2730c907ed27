/** Gets the blocks of one task, and those that it is likely to need next. */
import { abortable } from '@shoal/core'
import { decodeBlock } from '../form/decode.ts'
import type { Entry, Link } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'
import { getStored, openStored } from '../tree/fetch.ts'
import type { TreeReader } from '../tree/reader.ts'
import { MAX_FETCHES } from './limits.ts'

/**
 * A scan that has read this many blocks is about to outgrow the cache. From then on, what it fetches ahead is kept as
 * bytes and decoded at its turn. Decoded nodes then die young, where a stay in the cache would fill the old generation.
 */
const LONG_SCAN_BLOCKS = 256
const MAX_WAITING_BLOCKS = 256

export class Fetcher {
  readonly #reader: TreeReader
  readonly #fetching = new Set<Link>()
  /** Oldest first. Undefined stands for a failure. */
  readonly #waiting = new Map<Link, Promise<Uint8Array | undefined>>()
  #window = 0

  constructor(reader: TreeReader) {
    this.#reader = reader
  }

  async open(link: Link, ahead: Iterable<Link>): Promise<readonly Entry[]> {
    const needed = this.#take(link)
    // The window opens gradually, so that a search that ends early has not read much in vain.
    let room = this.#window
    this.#window = Math.min(room + 2, MAX_FETCHES)
    for (const next of ahead) {
      if (room-- <= 0 || this.#fetching.size >= MAX_FETCHES) break
      if (!this.#fetching.has(next) && !this.#waiting.has(next) && !this.#reader.peek(next)) this.#fetchAhead(next)
    }
    return needed
  }

  async #take(link: Link): Promise<readonly Entry[]> {
    const { ref, home } = link
    const waiting = this.#waiting.get(link)
    this.#waiting.delete(link)
    const bytes = waiting && (await abortable(waiting, this.#reader.signal))
    if (!bytes || !home || 'entries' in home) return this.#reader.open(link)
    const { envelope, homes } = openStored(ref, home, bytes)
    return decodeBlock(XML_PART_KIND, ref, envelope, homes)
  }

  #fetchAhead(link: Link): void {
    const { ref, home } = link
    this.#fetching.add(link)
    // A failure matters only if the block turns out to be needed, and then it is asked for again.
    const settle = (): undefined => void this.#fetching.delete(link)
    if (this.#reader.blocksRead < LONG_SCAN_BLOCKS || !home || 'entries' in home) {
      this.#reader.open(link).then(settle, settle)
      return
    }
    this.#reader.blocksRead++
    this.#waiting.set(
      link,
      getStored(ref, home, { signal: this.#reader.signal }).then((bytes) => settle() ?? bytes, settle),
    )
    const [oldest] = this.#waiting.keys()
    if (oldest && this.#waiting.size > MAX_WAITING_BLOCKS) this.#waiting.delete(oldest)
  }
}
