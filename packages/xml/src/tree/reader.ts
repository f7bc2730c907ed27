import { abortable, invariant, openEnvelope, SingleFlight, type Abortable, type BlockStore } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import { decodeBlock } from '../form/decode.ts'
import type { Entry, Link } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'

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
    return home && ('entries' in home ? home.entries : cacheOf(home).blocks.get(ref.toString()))
  }

  async open(link: Link): Promise<readonly Entry[]> {
    this.signal?.throwIfAborted()
    const { ref, home } = link
    invariant(home, 'a link that is followed has a home')
    if ('entries' in home) return home.entries
    const { blocks, fetches } = cacheOf(home)
    const key = ref.toString()
    const fetch = async (): Promise<readonly Entry[]> => {
      this.blocksRead++
      const bytes = await home.get(ref)
      const entries = decodeBlock(XML_PART_KIND, ref, openEnvelope({ ref, bytes }), home)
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

function cacheOf(store: BlockStore): Cache {
  const cache = caches.get(store) ?? { blocks: new LRUCache({ maxSize: CACHE_BYTES }), fetches: new SingleFlight() }
  caches.set(store, cache)
  return cache
}
