/** Reads lists of siblings by index. What recurses here follows a list's levels of links, never a document's depth. */
import { invariant } from '@shoal/core'
import type { Entry, Link } from '../form/entry.ts'
import { lengthOf } from '../tree/content.ts'
import type { TreeReader } from '../tree/reader.ts'
import { same, type Node } from './equality.ts'

export type List = readonly Entry[]

/** An entry, and the index of the first sibling that it stands for. */
export interface Placed {
  readonly entry: Entry
  readonly index: number
}

export class Siblings {
  readonly #reader: TreeReader
  readonly #starts = new WeakMap<List, readonly number[]>()
  /** An edit shifts the cuts of a repetitive list, so the same two blocks meet again and again at the same offsets. */
  readonly #knownRuns = new Map<string, number>()

  constructor(reader: TreeReader) {
    this.#reader = reader
  }

  length(list: List): number {
    return this.#startsOf(list).at(-1) ?? 0
  }

  async nodes(list: List, from: number = 0, to: number = this.length(list)): Promise<Node[]> {
    const placed = await this.cover(list, from, to, () => false)
    return placed.flatMap(({ entry }) => (entry.type === 'link' ? [] : [entry]))
  }

  /** The entries that stand for exactly the siblings `from` up to `to`. A link is opened unless `isEnough`. */
  async cover(list: List, from: number, to: number, isEnough: (link: Link) => boolean): Promise<Placed[]> {
    const found: Placed[] = []
    const visit = async (entries: List, offset: number): Promise<void> => {
      const end = Math.min(to, offset + this.length(entries))
      for (let next = Math.max(from, offset); next < end;) {
        const { entry, index: start } = this.#find(entries, next - offset)
        const index = offset + start
        next = index + lengthOf(entry)
        if (entry.type !== 'link' || (index >= from && next <= to && isEnough(entry))) found.push({ entry, index })
        else await visit(await this.#reader.open(entry), index)
      }
    }
    await visit(list, 0)
    return found
  }

  /** How many siblings are equal in `a` from `i` on and `b` from `j` on, up to `limit`. */
  async equalAfter(a: List, i: number, b: List, j: number, limit: number): Promise<number> {
    let count = 0
    while (count < limit) {
      const x = this.#find(a, i + count)
      const y = this.#find(b, j + count)
      const [intoX, intoY] = [i + count - x.index, j + count - y.index]
      const span = Math.min(lengthOf(x.entry) - intoX, lengthOf(y.entry) - intoY, limit - count)
      if (intoX === intoY && same(x.entry, y.entry)) count += span
      else if (x.entry.type !== 'link' && y.entry.type !== 'link') break
      else {
        const run = await this.#equalWithin(x.entry, intoX, y.entry, intoY, span)
        count += run
        if (run < span) break
      }
    }
    return count
  }

  async #equalWithin(x: Entry, i: number, y: Entry, j: number, span: number): Promise<number> {
    const key = x.type === 'link' && y.type === 'link' && `${String(x.ref)} ${i} ${String(y.ref)} ${j} ${span}`
    const known = key ? this.#knownRuns.get(key) : undefined
    if (known !== undefined) return known
    // Only the wider is opened, as the other may be among its entries.
    const a = x.type === 'link' && lengthOf(x) >= lengthOf(y) ? await this.#reader.open(x) : [x]
    const b = y.type === 'link' && lengthOf(y) >= lengthOf(x) ? await this.#reader.open(y) : [y]
    const run = await this.equalAfter(a, i, b, j, span)
    if (key && run === span) this.#knownRuns.set(key, run)
    return run
  }

  #find(list: List, index: number): Placed {
    const starts = this.#startsOf(list)
    let low = 0
    for (let high = list.length; high - low > 1;) {
      const middle = (low + high) >>> 1
      if ((starts[middle] ?? 0) <= index) low = middle
      else high = middle
    }
    const entry = list[low]
    invariant(entry, 'an index lies within its list')
    return { entry, index: starts[low] ?? 0 }
  }

  #startsOf(list: List): readonly number[] {
    const known = this.#starts.get(list)
    if (known) return known
    let total = 0
    const starts = [0, ...list.map((entry) => (total += lengthOf(entry)))]
    this.#starts.set(list, starts)
    return starts
  }
}
