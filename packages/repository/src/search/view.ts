/** This process's copy of the tail and the head, which follows the space's feed of changes. */
import { InvalidInputError, mapLimited } from '@shoal/core'
import type { Cursor, Item } from '@shoal/names'
import { HEAD_KEY, PREFIX, TAIL_PREFIX } from './format.ts'
import { headOf, type Head } from './head.ts'
import type { Store } from './store.ts'
import { entryOf, type TailEntry } from './tail.ts'

/** Beyond either, to list the tail is cheaper. */
const MAX_FETCHED = 32
const MAX_STAMPS_BEHIND = 1000

/** It has every save up to `stamp`, and may have later ones. The head is read last, so a fold can hide nothing. */
export interface View {
  readonly stamp: number
  readonly tail: ReadonlyMap<string, TailEntry>
  readonly head: Head
}

export class Viewer {
  readonly #store: Store
  #view: View | undefined
  #updating: Promise<View> | undefined

  constructor(store: Store) {
    this.#store = store
  }

  /** `stamp` has just been read from the space. */
  async at(stamp: number): Promise<View> {
    const known = this.#view
    // Either another caller has overtaken this one, or the space has been made anew.
    if (known && stamp < known.stamp && (await this.currentStamp()) < known.stamp) this.#view = undefined
    // An update that is under way may have started too early, so a second may be needed.
    for (let turn = 0; turn < 2 && (this.#view?.stamp ?? -1) < stamp; turn++) {
      this.#updating ??= this.#update(stamp).finally(() => (this.#updating = undefined))
      this.#view = await this.#updating
    }
    return this.#view && this.#view.stamp >= stamp ? this.#view : this.#load()
  }

  /** Trusts nothing that it has. */
  async reload(): Promise<View> {
    this.#view = undefined
    return this.at(await this.currentStamp())
  }

  async currentStamp(): Promise<number> {
    return (await this.#store.ports.entries.describe(this.#store.space)).recordStamp
  }

  async #update(stamp: number): Promise<View> {
    const known = this.#view
    const isNear = known !== undefined && stamp - known.stamp <= MAX_STAMPS_BEHIND
    return (isNear && (await this.#follow(known))) || this.#load()
  }

  async #follow(known: View): Promise<View | undefined> {
    const { ports, space } = this.#store
    const news = await ports.entries
      .changes(space, { after: known.stamp, prefix: PREFIX, record: true })
      .catch((error: unknown) => {
        if (!(error instanceof InvalidInputError)) throw error
      })
    if (!news) return undefined
    if (news.items.length === 0) return { ...known, stamp: news.upTo }

    const tail = new Map(known.tail)
    const saved = new Set<string>()
    for (const { key, version, isRemoval } of news.items) {
      const id = key.slice(TAIL_PREFIX.length)
      if (!key.startsWith(TAIL_PREFIX) || (tail.get(id)?.version ?? 0) >= version) continue
      tail.delete(id)
      if (isRemoval) saved.delete(key)
      else saved.add(key)
    }
    if (saved.size > MAX_FETCHED) return undefined

    const items = await mapLimited([...saved], MAX_FETCHED, (key) => this.#record(key))
    for (const entry of items.flatMap((item) => (item ? [entryOf(item)] : []))) tail.set(entry.id, entry)
    const hasHeadMoved = items.includes(undefined) || news.items.some(({ key }) => !key.startsWith(TAIL_PREFIX))
    const head = hasHeadMoved ? headOf(await this.#record(HEAD_KEY)) : known.head
    return { stamp: news.upTo, tail, head }
  }

  async #load(): Promise<View> {
    const { ports, space } = this.#store
    const tail = new Map<string, TailEntry>()
    let stamp = Infinity
    let after: Cursor | undefined
    do {
      const page = await ports.entries.records(space, { prefix: TAIL_PREFIX, after })
      for (const entry of page.items.map(entryOf)) tail.set(entry.id, entry)
      stamp = Math.min(stamp, page.recordStamp)
      after = page.next
    } while (after)
    return { stamp, tail, head: headOf(await this.#record(HEAD_KEY)) }
  }

  async #record(key: string): Promise<Item | undefined> {
    return (await this.#store.ports.entries.record(this.#store.space, key)).item
  }
}
