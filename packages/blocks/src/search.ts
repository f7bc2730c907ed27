import { isAlive } from '@shoal/carp'
import {
  answerOf,
  Budget,
  deferred,
  listed,
  NotFoundError,
  plural,
  UnreachableError,
  within,
  type NodeId,
  type Ref,
  type ShoalError,
} from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import type { Context } from './peers.ts'

const FIRST_WAVE = 8
const WAVE_GROWTH = 4
const MAX_WAVE = 256
/** A silent node delays the next wave, and another holder's turn to deliver, by no more than this. */
const PATIENCE_MS = 1000

/** One search for a block that its holders did not give: it asks ever more nodes until one delivers. */
export class Search {
  readonly #context: Context
  readonly #ref: Ref
  readonly #load: (holder: Holder) => Promise<Uint8Array | undefined>
  readonly #asked = new Map<NodeId, Holder>()
  readonly #denied = new Set<NodeId>()
  readonly #losers: string[] = []
  /** Several may have the block, and one download is enough. */
  readonly #turn = new Budget(1)
  readonly #found = deferred<Uint8Array>()
  #isFound = false

  constructor(context: Context, ref: Ref, load: (holder: Holder) => Promise<Uint8Array | undefined>) {
    this.#context = context
    this.#ref = ref
    this.#load = load
  }

  /** The block, or undefined once every candidate has denied having it or has failed. */
  among(candidates: readonly Holder[], stamp?: number): Promise<Uint8Array | undefined> {
    const exhausted = this.#askInWaves(this.unasked(candidates), stamp)
    return Promise.race([this.#found.promise, exhausted.then(() => undefined)])
  }

  unasked(candidates: readonly Holder[]): Holder[] {
    return candidates.filter(({ id }) => !this.#asked.has(id))
  }

  /** What a fruitless search proves. Only if everyone answered is the block not there. */
  verdict(unasked: readonly Holder[]): ShoalError {
    // The operator has said not to wait for a dead node that is retired.
    const silent = [...this.#asked.values(), ...unasked].filter(
      (node) => !this.#denied.has(node.id) && (isAlive(node) || !node.retired),
    )
    const block = `block ${this.#ref.toString()}`
    if (silent.length === 0 && this.#losers.length > 0) {
      return new NotFoundError(
        `${block} was lost to damage on the disk of ${listed(this.#losers.toSorted())}, and no other node has it. ` +
          'Store the value again, or restore it from a backup.',
      )
    }
    if (silent.length === 0) return new NotFoundError(`${block} is not stored in this cluster`)
    return new UnreachableError(
      `${block} cannot be reached now: it is not on the ${plural(this.#denied.size, 'node')} that answered, and ` +
        `${listed(silent.map(({ name }) => name).sort())} did not answer. \`shoal status\` shows which nodes are down.`,
    )
  }

  async #askInWaves(queue: Holder[], stamp: number | undefined): Promise<void> {
    const waves: Promise<unknown>[] = []
    for (let size = FIRST_WAVE; queue.length > 0 && !this.#isFound; size = Math.min(size * WAVE_GROWTH, MAX_WAVE)) {
      const wave = Promise.all(queue.splice(0, size).map((holder) => this.#ask(holder, stamp)))
      waves.push(wave)
      await within(this.#context.runtime.clock, PATIENCE_MS, wave)
    }
    await Promise.all(waves)
  }

  async #ask(holder: Holder, stamp: number | undefined): Promise<void> {
    const { runtime, peers } = this.#context
    this.#asked.set(holder.id, holder)
    const answer = await answerOf(peers.check(holder, this.#ref, { stamp }))
    if (answer?.held === false) this.#denied.add(holder.id)
    if (answer?.lost) this.#losers.push(holder.name)
    if (!answer?.held) return

    const release = await this.#turn.take(1)
    const download = this.#isFound ? Promise.resolve() : this.#download(holder)
    await within(runtime.clock, PATIENCE_MS, download).finally(release)
    await download
  }

  async #download(holder: Holder): Promise<void> {
    const bytes = await this.#load(holder)
    if (bytes === undefined) return
    this.#isFound = true
    this.#found.resolve(bytes)
  }
}
