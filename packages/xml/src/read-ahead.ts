import {
  invariant,
  openEnvelope,
  type Abortable,
  type Block,
  type BlockStore,
  type Envelope,
  type Ref,
} from '@shoal/core'

/** How far ahead blocks are fetched, and so how many gets are under way at most, besides the one awaited. */
const WINDOW_BLOCKS = 64

/** Blocks that arrive push others out of the window, where they are kept until their turn. This bounds them all. */
const MAX_HELD_BLOCKS = 2048
const MAX_HELD_BYTES = 16 * 1024 * 1024

export interface OpenBlock {
  readonly block: Block
  readonly envelope: Envelope
}

interface Upcoming {
  readonly ref: Ref
  /** A failure waits here for its turn, so that all that comes before it is still delivered. */
  fetched?: Promise<OpenBlock | { error: unknown }>
  next: Upcoming | undefined
}

/**
 * Delivers all the blocks under some links in document order: each block, then those under its own links. A block's
 * links join the queue as soon as it arrives, so fetching runs ahead at every level of the tree at once.
 */
export class ReadAhead {
  readonly #store: BlockStore
  readonly #options: Abortable
  #first: Upcoming | undefined
  #fetching = 0
  #heldBlocks = 0
  #heldBytes = 0

  constructor(store: BlockStore, links: readonly Ref[], { signal }: Abortable) {
    this.#store = store
    this.#options = { signal }
    this.#first = queueBefore(undefined, links)
  }

  get done(): boolean {
    return this.#first === undefined
  }

  /** Await each call. */
  async next(): Promise<OpenBlock> {
    this.#options.signal?.throwIfAborted()
    const first = this.#first
    invariant(first, 'no more blocks are asked for than are linked')
    first.fetched ??= this.#fetch(first)
    this.#fill()
    const fetched = await first.fetched
    if ('error' in fetched) throw fetched.error
    this.#first = first.next
    // Left whole, one dead entry in V8's old generation would hold every later block until a full collection.
    first.next = first.fetched = undefined
    this.#heldBlocks--
    this.#heldBytes -= fetched.block.bytes.length
    return fetched
  }

  /** Starts no more gets. */
  close(): void {
    this.#first = undefined
  }

  #fill(): void {
    let upcoming = this.#first
    for (let ahead = 0; upcoming && ahead < WINDOW_BLOCKS; ahead++, upcoming = upcoming.next) {
      if (this.#fetching >= WINDOW_BLOCKS || this.#heldBlocks >= MAX_HELD_BLOCKS) return
      if (this.#heldBytes >= MAX_HELD_BYTES) return
      upcoming.fetched ??= this.#fetch(upcoming)
    }
  }

  #fetch(upcoming: Upcoming): Promise<OpenBlock | { error: unknown }> {
    this.#fetching++
    this.#heldBlocks++
    return this.#receive(upcoming)
      .catch((error: unknown) => ({ error }))
      .finally(() => {
        this.#fetching--
        this.#fill()
      })
  }

  async #receive(upcoming: Upcoming): Promise<OpenBlock> {
    const block = { ref: upcoming.ref, bytes: await this.#store.get(upcoming.ref, this.#options) }
    const envelope = openEnvelope(block)
    this.#heldBytes += block.bytes.length
    upcoming.next = queueBefore(upcoming.next, envelope.links)
    return { block, envelope }
  }
}

function queueBefore(rest: Upcoming | undefined, links: readonly Ref[]): Upcoming | undefined {
  return links.reduceRight<Upcoming | undefined>((next, ref) => ({ ref, next }), rest)
}
