/** When savers fold and merge. There is no timer and no owner: whoever saves does a share. */
import { inBackground, randomInt, sum, within } from '@shoal/core'
import { fold } from './fold.ts'
import { merge } from './merge.ts'
import type { Store } from './store.ts'
import { dueForMerge } from './tiers.ts'
import type { View, Viewer } from './view.ts'

export interface Thresholds {
  /** The tail is due with so many nodes, or so many bytes. */
  readonly foldNodes: number
  readonly foldBytes: number
}

export const THRESHOLDS: Thresholds = { foldNodes: 256, foldBytes: 4 * 1024 * 1024 }

/** Savers wait at this many times a due tail, or at this many segments. */
const FAR_BEHIND = 3
const MANY_SEGMENTS = 20
const MAX_WAIT_MS = 60_000
const MAX_STEPS = 64

export class Upkeep {
  readonly #store: Store
  readonly #viewer: Viewer
  readonly #thresholds: Thresholds
  #nodesToNextLook: number | undefined
  #looking: Promise<void> | undefined
  #waiting: Promise<void> | undefined
  #folding: Promise<void> | undefined
  #merging: Promise<void> | undefined
  #largeNodes = 0

  constructor(store: Store, viewer: Viewer, thresholds: Thresholds) {
    this.#store = store
    this.#viewer = viewer
    this.#thresholds = thresholds
  }

  /** Large vectors bring the next look nearer. */
  onPrepared(sizeBytes: number): void {
    this.#largeNodes += Math.floor((sizeBytes * this.#thresholds.foldNodes) / this.#thresholds.foldBytes)
  }

  /** The save has been committed, so this never fails. */
  async onSaved(count: number): Promise<void> {
    await Promise.allSettled([this.#count(count)])
  }

  /** Resolves when the folds and merges that are under way have ended. */
  async #settled(): Promise<void> {
    await this.#folding
    await this.#merging
  }

  async #count(nodes: number): Promise<void> {
    const { random, log } = this.#store.ports.runtime()
    // By chance, so that clients which each save once also look now and then.
    this.#nodesToNextLook ??= 1 + randomInt(random, this.#thresholds.foldNodes / 4)
    this.#nodesToNextLook -= nodes + this.#largeNodes
    this.#largeNodes = 0
    if (this.#nodesToNextLook > 0 || this.#looking) return this.#waiting
    this.#nodesToNextLook = this.#thresholds.foldNodes / 2
    this.#looking = this.#look().finally(() => (this.#looking = undefined))
    inBackground(log, 'looking at the search index', this.#looking)
    await this.#looking
  }

  async #look(): Promise<void> {
    const view = await this.#viewer.at(await this.#viewer.currentStamp())
    const { segments } = view.head
    const fullness = this.#fullnessOf(view)
    const isMergeLate = segments.length >= MANY_SEGMENTS && dueForMerge(segments).length > 0
    if (fullness >= 1) this.#startFolding()
    if (isMergeLate) this.#startMerging()
    if (fullness < FAR_BEHIND && !isMergeLate) return

    // A client that closes at once ends what is in the background, so this wait is all that its index gets.
    const work = isMergeLate ? this.#settled() : this.#folding
    this.#waiting = within(this.#store.ports.runtime().clock, MAX_WAIT_MS, Promise.resolve(work))
    await this.#waiting
  }

  #fullnessOf({ tail }: View): number {
    const sizeBytes = sum([...tail.values()].map((entry) => entry.sizeBytes))
    return Math.max(tail.size / this.#thresholds.foldNodes, sizeBytes / this.#thresholds.foldBytes)
  }

  #startFolding(): void {
    this.#folding ??= this.#repeat('folding the search index', async () => {
      const isDone = await fold(this.#store, this.#viewer, (view) => this.#fullnessOf(view) >= 1)
      if (isDone) this.#startMerging()
      return isDone
    }).finally(() => (this.#folding = undefined))
  }

  #startMerging(): void {
    this.#merging ??= this.#repeat('merging the search index', () => merge(this.#store)).finally(
      () => (this.#merging = undefined),
    )
  }

  /** A failure is logged, and a later save tries again. */
  #repeat(what: string, step: () => Promise<boolean>): Promise<void> {
    const steps = async (): Promise<void> => {
      for (let done = 0; done < MAX_STEPS; done++) if (!(await step())) return
    }
    const { log } = this.#store.ports.runtime()
    const work = steps()
    inBackground(log, what, work)
    return Promise.allSettled([work]).then(() => undefined)
  }
}
