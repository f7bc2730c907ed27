import { invariant } from '@shoal/core'
import type { EntryKind, Standing, Successors } from './entry.ts'
import { Circle, type Shape } from './geometry.ts'
import { isWithinList, linksOf, wouldChange, type Links } from './links.ts'

interface Row<Entry> {
  readonly entry: Entry
  /** The table's revision when this entry last changed. */
  readonly revision: number
}

/**
 * A group's part of the ring: the entries that its pointers lead to, and no others. An entry that is offered
 * stays only if it makes some successor, predecessor or finger better, which is Chord's rule for each of them.
 */
export class RingTable<Entry> {
  readonly #kind: EntryKind<Entry>
  readonly #name: string
  readonly #listLength: number
  /** In order of revision. */
  readonly #rows = new Map<string, Row<Entry>>()
  readonly #answers = new Map<number, Successors<Entry>>()
  readonly #listeners: (() => void)[] = []
  #layout: { circle: Circle; links: Links }
  #revision = 0
  #losses = 0

  constructor(kind: EntryKind<Entry>, own: Entry, listLength: number) {
    this.#kind = kind
    this.#name = kind.standingOf(own).name
    this.#listLength = listLength
    this.#rows.set(this.#name, { entry: own, revision: ++this.#revision })
    this.#layout = this.#layOut()
  }

  get own(): Entry {
    return this.#entryOf(this.#name)
  }

  get entries(): Entry[] {
    return Array.from(this.#rows.values(), ({ entry }) => entry)
  }

  get links(): Links {
    return this.#layout.links
  }

  /** Rises with every change. */
  get revision(): number {
    return this.#revision
  }

  /** Rises when our lists may have grown longer, so that entries which we turned away could now matter. */
  get losses(): number {
    return this.#losses
  }

  get(name: string): Entry | undefined {
    return this.#rows.get(name)?.entry
  }

  standingsOf(names: Iterable<string>): Standing[] {
    return Array.from(names, (name) => this.#kind.standingOf(this.#entryOf(name)))
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener)
  }

  absorb(entries: readonly Entry[]): void {
    const revisionBefore = this.#revision
    let reshaped = false
    for (const offered of entries) {
      const standing = this.#kind.standingOf(offered)
      const { name } = standing
      const known = this.get(name)
      if (known === undefined && !wouldChange(this.#layout.links, standing)) continue
      const entry = known === undefined ? offered : this.#kind.merge(known, offered)
      if (entry === known) continue
      this.#rows.delete(name)
      this.#rows.set(name, { entry, revision: ++this.#revision })
      const [was, is] = [known && this.#kind.standingOf(known), this.#kind.standingOf(entry)]
      if (was?.active === is.active && was.positionCount === is.positionCount) continue
      reshaped = true
      if (was && (!is.active || was.positionCount !== is.positionCount)) this.#losses++
    }
    if (reshaped) this.#prune()
    if (this.changesSince(revisionBefore, 1).entries.length === 0) {
      this.#revision = revisionBefore
      return
    }
    this.#answers.clear()
    for (const listener of this.#listeners) listener()
  }

  /** At most `limit` of the entries that changed after `revision`, and the revision to go on from. */
  changesSince(revision: number, limit: number): { entries: Entry[]; revision: number; more: boolean } {
    const changed = revision >= this.#revision ? [] : [...this.#rows.values()].filter((row) => row.revision > revision)
    const page = changed.slice(0, limit)
    const more = changed.length > limit
    return {
      entries: page.map(({ entry }) => entry),
      revision: (more && page.at(-1)?.revision) || this.#revision,
      more,
    }
  }

  /** The answer to a look-up, if our lists settle it: we are among the key's successors, or just before it. */
  answer(key: number): Successors<Entry> | undefined {
    const answer = this.#successorsOf(key)
    const settled =
      answer.complete || answer.entries.includes(this.own) || isWithinList(this.#layout.circle, this.#self, key, 1)
    return settled ? answer : undefined
  }

  /** What our successor lists say about `key`, for when no group nearer to it answers. */
  fallback(key: number): Successors<Entry> | undefined {
    return isWithinList(this.#layout.circle, this.#self, key, this.#listLength) ? this.#successorsOf(key) : undefined
  }

  /** The active groups between us and `key`, the closest preceding one first. */
  nextHops(key: number): Standing[] {
    const preceding = this.#layout.circle.before(key, this.#listLength).groups
    const us = preceding.findIndex(({ name }) => name === this.#name)
    const between = us < 0 ? preceding : preceding.slice(0, us)
    return this.standingsOf(between.filter(({ active }) => active).map(({ name }) => name))
  }

  get #self(): Shape {
    return this.#kind.standingOf(this.own)
  }

  #successorsOf(key: number): Successors<Entry> {
    const { circle } = this.#layout
    const arc = circle.arcAt(key)
    let answer = this.#answers.get(arc.to)
    if (answer === undefined) {
      const entries = circle.after(key, this.#listLength).groups.map(({ name }) => this.#entryOf(name))
      answer = { entries, arc, complete: circle.activeCount < this.#listLength }
      this.#answers.set(arc.to, answer)
    }
    return answer
  }

  #prune(): void {
    this.#layout = this.#layOut()
    const { listed, fingers } = this.#layout.links
    const unused = [...this.#rows.keys()].filter(
      (name) => name !== this.#name && !listed.has(name) && !fingers.has(name),
    )
    if (unused.length === 0) return
    for (const name of unused) this.#rows.delete(name)
    this.#layout = { ...this.#layout, circle: this.#circle() }
  }

  #layOut(): { circle: Circle; links: Links } {
    const circle = this.#circle()
    return { circle, links: linksOf(circle, this.#self, this.#listLength) }
  }

  #circle(): Circle {
    return new Circle(this.standingsOf(this.#rows.keys()))
  }

  #entryOf(name: string): Entry {
    const entry = this.get(name)
    invariant(entry !== undefined, 'every pointer leads to an entry')
    return entry
  }
}
