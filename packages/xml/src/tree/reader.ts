import { abortable, invariant, SingleFlight, type Abortable, type BlockStore, type Ref } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { decodeBlock } from '../form/decode.ts'
import type { Entry, Link, StoredHome } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'
import { getStored, openStored } from './fetch.ts'
import { LongScan } from './long-scan.ts'

/** Counted in stored bytes. Decoded, a block takes four to ten times as much. */
const CACHE_BYTES = 24 * 1024 * 1024

/**
 * An operation that fetches ahead is a long scan once it has met a list this large, and has read so many blocks. Edits,
 * diffs and merges come back to their blocks, so they stay with the cache.
 */
const LARGE_LIST_BYTES = 2 * CACHE_BYTES
const LONG_SCAN_BLOCKS = 64

interface Cache {
  readonly blocks: LRUCache<string, readonly Entry[]>
  readonly fetches: SingleFlight<string, readonly Entry[]>
}

const caches = new WeakMap<BlockStore, Cache>()

/** Follows links, for one operation. All the documents of a store share one cache of decoded blocks. */
export class TreeReader {
  /** How many blocks this operation has had to get from a store. */
  blocksRead = 0
  readonly signal: AbortSignal | undefined
  #hasMetLargeList = false
  #scan: LongScan | undefined
  #fetchingAhead: Set<string> | undefined

  constructor({ signal }: Abortable = {}) {
    this.signal = signal
  }

  get fetchesAhead(): number {
    return this.#fetchingAhead?.size ?? 0
  }

  /** The entries behind a link, if they can be had without waiting. */
  peek({ ref, home, exportedBytes }: Link): readonly Entry[] | undefined {
    if (!home || 'entries' in home) return home?.entries
    this.#hasMetLargeList ||= exportedBytes > LARGE_LIST_BYTES
    const key = cacheKeyOf(ref, home)
    return cacheOf(home).blocks.get(key) ?? this.#scan?.peek(key)
  }

  async open(link: Link): Promise<readonly Entry[]> {
    this.signal?.throwIfAborted()
    const { ref, home } = link
    invariant(home, 'a link that is followed has a home')
    if ('entries' in home) return home.entries
    const known = this.peek(link)
    if (known) return known
    const key = cacheKeyOf(ref, home)
    const load = (): Promise<readonly Entry[]> => this.#load(ref, home, key)
    return abortable(this.#scan ? load() : cacheOf(home).fetches.run(key, load), this.signal)
  }

  /** Starts to get a block that is likely to be opened soon. If that fails, opening it asks again. */
  fetchAhead(link: Link): void {
    const { ref, home } = link
    if (!home || 'entries' in home || this.peek(link)) return
    const key = cacheKeyOf(ref, home)
    const fetching = (this.#fetchingAhead ??= new Set())
    if (fetching.has(key) || this.#scan?.isWaiting(key)) return
    fetching.add(key)
    const settle = (): undefined => void fetching.delete(key)
    if (this.blocksRead >= LONG_SCAN_BLOCKS && this.#hasMetLargeList) this.#scan ??= new LongScan()
    if (!this.#scan) return void this.open(link).then(settle, settle)
    const bytes = this.#get(ref, home).then((got) => settle() ?? got, settle)
    this.#scan.wait(key, bytes)
  }

  async #load(ref: Ref, home: StoredHome, key: string): Promise<readonly Entry[]> {
    const waiting = this.#scan?.take(key)
    const bytes = (waiting && (await waiting)) ?? (await this.#get(ref, home))
    const { envelope, homes } = openStored(ref, home, bytes)
    const entries = decodeBlock(XML_PART_KIND, ref, envelope, homes)
    if (this.#scan) this.#scan.keep(key, entries)
    else cacheOf(home).blocks.set(key, entries, { size: bytes.length })
    return entries
  }

  #get(ref: Ref, home: StoredHome): Promise<Uint8Array> {
    this.blocksRead++
    return getStored(ref, home)
  }
}

export interface ReadOptions extends Abortable {
  /** Called once, when the operation has succeeded. */
  readonly onStats?: ((stats: { readonly blocksRead: number }) => void) | undefined
}

/** Runs one operation with a reader of its own. */
export async function reading<T>(options: ReadOptions, operation: (reader: TreeReader) => Promise<T>): Promise<T> {
  options.signal?.throwIfAborted()
  const reader = new TreeReader(options)
  const result = await operation(reader)
  options.onStats?.({ blocksRead: reader.blocksRead })
  return result
}

/** Decoded links carry their key, so each key has entries of its own, and none is found without the plain ref. */
function cacheKeyOf(ref: Ref, home: StoredHome): string {
  return 'sealedRef' in home ? ref.toString() + home.sealedRef.toString() : ref.toString()
}

function cacheOf(home: StoredHome): Cache {
  const store = 'sealedRef' in home ? home.store : home
  const cache = caches.get(store) ?? { blocks: new LRUCache({ maxSize: CACHE_BYTES }), fetches: new SingleFlight() }
  caches.set(store, cache)
  return cache
}
