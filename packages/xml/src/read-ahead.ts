import { invariant, openEnvelope } from '@shoal/core'
import type { Abortable, Block, Envelope, Ref } from '@shoal/core'
import { homeAt, type Entry, type Home, type Link } from './form/entry.ts'
import { pushReversed } from './form/stack.ts'
import { getStored, openStored } from './tree/fetch.ts'

/** How far ahead blocks are fetched, and so how many gets are under way at most, besides the one awaited. */
const WINDOW_BLOCKS = 64

/** Blocks that arrive push others out of the window, where they are kept until their turn. This bounds them all. */
const MAX_HELD_BLOCKS = 2048
const MAX_HELD_BYTES = 16 * 1024 * 1024

export interface OpenBlock {
  readonly block: Block
  readonly envelope: Envelope
}

type Source = Pick<Link, 'ref' | 'home'>

interface Upcoming {
  readonly source: Source
  /** A failure waits here for its turn, so that all that comes before it is still delivered. */
  fetched?: Promise<OpenBlock | { error: unknown }>
  next: Upcoming | undefined
}

/**
 * Delivers all the blocks under some entries in document order: each block, then those under its own links. A block's
 * links join the queue as soon as it arrives, so fetching runs ahead at every level of the tree at once.
 */
export class ReadAhead {
  readonly #wanted: (source: Source) => boolean
  readonly #options: Abortable
  #first: Upcoming | undefined
  #fetching = 0
  #heldBlocks = 0
  #heldBytes = 0

  /** Blocks that are not `wanted` are left out, with all that is under them. */
  constructor(entries: readonly Entry[], { signal }: Abortable, wanted: (source: Source) => boolean = () => true) {
    this.#wanted = wanted
    this.#options = { signal }
    this.#first = this.#queueBefore(undefined, linksIn(entries))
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
    const { ref, home } = upcoming.source
    invariant(home, 'a link that is followed has a home')
    // Even a block in memory waits a turn, or a fetch could change the queue while it is being walked.
    const bytes = await ('entries' in home ? Promise.resolve(home.block.bytes) : getStored(ref, home, this.#options))
    const { block, envelope, links } = openSource(ref, home, bytes)
    this.#heldBytes += block.bytes.length
    upcoming.next = this.#queueBefore(upcoming.next, links)
    return { block, envelope }
  }

  #queueBefore(rest: Upcoming | undefined, links: readonly Source[]): Upcoming | undefined {
    return links.filter(this.#wanted).reduceRight<Upcoming | undefined>((next, source) => ({ source, next }), rest)
  }
}

function openSource(ref: Ref, home: Home, bytes: Uint8Array): OpenBlock & { links: readonly Source[] } {
  if ('entries' in home) return { block: home.block, envelope: openEnvelope(home.block), links: linksIn(home.entries) }
  const { block, envelope, homes } = openStored(ref, home, bytes)
  return { block, envelope, links: envelope.links.map((link, i) => ({ ref: link, home: homeAt(homes, i) })) }
}

/** In document order, as a block's envelope lists them. */
export function linksIn(entries: readonly Entry[]): Link[] {
  const links = []
  const pending = entries.toReversed()
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'link') links.push(entry)
    else if (entry.type === 'element') pushReversed(pending, [...entry.attributes, ...entry.children])
    else if (typeof entry.value !== 'string') links.push(entry.value)
  }
  return links
}
