/** A node's own blocks, as it serves them to others. */
import {
  CorruptError,
  errorToWire,
  mapLimited,
  Ref,
  ShoalError,
  SLOT_COUNT,
  type Block,
  type NodeId,
  type Peer,
  type Terms,
  type WireError,
} from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { Warden } from './collection/warden.ts'
import type { Context } from './peers.ts'
import { BATCH_BYTES, check, fetch, list, MAX_LISTED_REFS, SLOTS_PER_SUMMARY, store, summarise } from './protocol.ts'
import type { ItemOf, ResultOf } from './protocol.ts'
import type { BadCopies } from './repair/bad-copies.ts'
import type { Shelf } from './shelf.ts'

const READS_AT_ONCE = 8

type Outcome = { id: NodeId; error?: WireError; wasThere?: boolean }

export class Keeper {
  readonly #context: Context
  readonly #shelf: Shelf
  readonly #log: BlockLog
  readonly #warden: Warden
  readonly #badCopies: BadCopies

  constructor(context: Context, shelf: Shelf, warden: Warden, badCopies: BadCopies) {
    this.#badCopies = badCopies
    this.#warden = warden
    const { log } = shelf
    this.#shelf = shelf
    this.#context = context
    this.#log = log
    const { transport } = context.runtime
    transport.handle(check, (items) => mapLimited(items, READS_AT_ONCE, (item) => this.#check(item)))
    transport.handle(store, (items) => Promise.all(items.map((item) => this.#store(item))))
    transport.handle(fetch, (items) => this.#fetch(items))
    transport.handle(summarise, (slot) => log.buckets(slot, Math.min(slot + SLOTS_PER_SUMMARY, SLOT_COUNT)))
    transport.handle(list, (buckets) => {
      let room = MAX_LISTED_REFS
      return buckets.map(({ slot, policy }) => {
        const refs = log.list(slot, policy).slice(0, room)
        room -= refs.length
        return refs.map(({ ref }) => ref.bytes)
      })
    })
  }

  async #check({ ref: encoded, terms, sizeBytes, stamp }: ItemOf<typeof check>): Promise<ResultOf<typeof check>> {
    const ref = Ref.decode(encoded)
    const held = terms
      ? await this.#shelf.vouch(ref, this.#warden.stamped(terms))
      : (await this.#log.read(ref)) !== undefined
    const full = !held && sizeBytes !== undefined && !this.#shelf.hasRoomFor(sizeBytes)
    if (terms && !held && !full) this.#shelf.expect(ref)
    return { held, full, stale: this.#isStale(ref, stamp), lost: !held && this.#badCopies.has(ref) }
  }

  async #store({ ref: encoded, bytes: given, terms, passTo }: ItemOf<typeof store>): Promise<Outcome[]> {
    const { id } = this.#context.runtime.transport.self
    const ref = Ref.decode(encoded)
    const bytes = given ?? (await this.#log.read(ref))
    if (bytes === undefined || (given && !ref.names(given))) {
      return [
        { id, error: errorToWire(new CorruptError(`no sound copy of block ${ref.toString()} reached its holder`)) },
      ]
    }
    const block = { ref, bytes }
    const wasThere = this.#log.record(ref) !== undefined
    return Promise.all([
      outcomeOf(id, this.#shelf.put(block, this.#warden.stamped(terms))).then((outcome) => ({ ...outcome, wasThere })),
      ...passTo.map((peer) => outcomeOf(peer.id, this.#pass(peer, block, terms))),
    ])
  }

  async #pass(peer: Peer, block: Block, terms: Terms): Promise<void> {
    const { outcomes } = await this.#context.peers.store(peer, block, terms)
    const error = outcomes.has(peer.id)
      ? outcomes.get(peer.id)
      : new ShoalError('a holder did not say that it stored the block')
    if (error) throw error
  }

  #fetch(items: readonly ItemOf<typeof fetch>[]): Promise<ResultOf<typeof fetch>[]> {
    let roomBytes = BATCH_BYTES
    return mapLimited(items, READS_AT_ONCE, async ({ ref: encoded, range, stamp }) => {
      const ref = Ref.decode(encoded)
      const stale = this.#isStale(ref, stamp)
      const sizeBytes = this.#log.sizeOf(ref)
      if (sizeBytes === undefined || roomBytes <= 0) return { sizeBytes, stale }
      roomBytes -= range?.length ?? sizeBytes
      const bytes = await (range ? this.#log.readRange(ref, range.offset, range.length) : this.#log.read(ref))
      return bytes ? { sizeBytes, bytes, stale } : { stale }
    })
  }

  #isStale({ slot }: Ref, stamp: number | undefined): boolean {
    if (stamp === undefined) return false
    // Only users' reads and writes carry a stamp.
    this.#shelf.noteUse()
    return stamp !== this.#context.overlay.ownRoute(slot)?.stamp
  }
}

async function outcomeOf(id: NodeId, write: Promise<unknown>): Promise<Outcome> {
  try {
    await write
    return { id }
  } catch (error) {
    return { id, error: errorToWire(error) }
  }
}
