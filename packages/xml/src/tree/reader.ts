import { abortable, invariant, SingleFlight, type Abortable, type BlockStore, type Ref } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { decodeBlock } from '../form/decode.ts'
import type { Entry, Link, StoredHome } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'
import { getStored, openStored } from './fetch.ts'

/** Counted in stored bytes. Decoded, a block takes about ten times as much. */
const CACHE_BYTES = 4 * 1024 * 1024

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

  constructor({ signal }: Abortable = {}) {
    this.signal = signal
  }

  /** The entries behind a link, if they can be had without waiting. */
  peek({ ref, home }: Link): readonly Entry[] | undefined {
    return home && ('entries' in home ? home.entries : cacheOf(home).blocks.get(cacheKeyOf(ref, home)))
  }

  async open(link: Link): Promise<readonly Entry[]> {
    this.signal?.throwIfAborted()
    const { ref, home } = link
    invariant(home, 'a link that is followed has a home')
    if ('entries' in home) return home.entries
    const { blocks, fetches } = cacheOf(home)
    const key = cacheKeyOf(ref, home)
    const fetch = async (): Promise<readonly Entry[]> => {
      this.blocksRead++
      const bytes = await getStored(ref, home)
      const { envelope, homes } = openStored(ref, home, bytes)
      const entries = decodeBlock(XML_PART_KIND, ref, envelope, homes)
      blocks.set(key, entries, { size: bytes.length })
      return entries
    }
    return blocks.get(key) ?? abortable(fetches.run(key, fetch), this.signal)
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
