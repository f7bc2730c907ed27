import { merge, type Roster } from '@shoal/carp'
import { arcContains, Circle, type Arc, type EntryKind, type Successors } from '@shoal/chord'
import { boundedMap, firstIndex } from '@shoal/core'
import { routeOf, type Route } from './route.ts'

const MAX_ARCS = 8192
const MAX_ROSTERS = 4096

interface Mapping {
  readonly route: Route
  readonly arc: Arc
  readonly learnedAtMs: number
}

/** What look-ups have taught us, so that the next one needs no message. It is a cache: any entry may be stale. */
export class MappingTable {
  readonly #kind: EntryKind<Roster>
  /** Sorted by where they end, and disjoint. */
  #mappings: Mapping[] = []
  /** One answer that names every group gives every arc. */
  #wholeRing: { circle: Circle; rosters: Map<string, Roster>; learnedAtMs: number } | undefined
  /** Many arcs share one copy of each roster. */
  readonly #rosters = boundedMap<string, Roster>(MAX_ROSTERS)

  constructor(kind: EntryKind<Roster>) {
    this.#kind = kind
  }

  get rosters(): Roster[] {
    return [...this.#rosters.values()]
  }

  get(key: number): Mapping | undefined {
    const mapping = this.#mappings[this.#indexAt(key)] ?? this.#mappings[0]
    if (mapping && arcContains(mapping.arc, key)) return mapping
    if (this.#wholeRing === undefined) return undefined
    const { circle, rosters, learnedAtMs } = this.#wholeRing
    const entries = circle.after(key, Infinity).groups.flatMap(({ name }) => rosters.get(name) ?? [])
    return this.#insert({ route: routeOf({ entries, complete: true }), arc: circle.arcAt(key), learnedAtMs })
  }

  /** Whoever answered may know less than we do, so nothing that we have learned about a group is forgotten. */
  learn({ entries: offered, arc, complete }: Successors<Roster>, nowMs: number): void {
    const entries = offered.map((roster) => this.#merged(roster))
    if (complete || this.#wholeRing) this.#mappings = []
    this.#wholeRing = complete ? { ...this.#ringOf(this.rosters), learnedAtMs: nowMs } : undefined
    if (complete) return
    this.#mappings = this.#mappings.filter((old) => !arcContains(arc, old.arc.to) && !arcContains(old.arc, arc.to))
    this.#insert({ route: routeOf({ entries, complete }), arc, learnedAtMs: nowMs })
  }

  #ringOf(entries: readonly Roster[]): { circle: Circle; rosters: Map<string, Roster> } {
    const circle = new Circle(entries.map((roster) => this.#kind.standingOf(roster)))
    return { circle, rosters: new Map(entries.map((roster) => [roster.group, roster])) }
  }

  #merged(roster: Roster): Roster {
    const merged = merge(this.#rosters.get(roster.group) ?? roster, roster)
    this.#rosters.set(roster.group, merged)
    return merged
  }

  #insert(mapping: Mapping): Mapping {
    if (this.#mappings.length >= MAX_ARCS) {
      const oldest = this.#mappings.reduce((a, b) => (b.learnedAtMs < a.learnedAtMs ? b : a))
      this.#mappings.splice(this.#mappings.indexOf(oldest), 1)
    }
    this.#mappings.splice(this.#indexAt(mapping.arc.to), 0, mapping)
    return mapping
  }

  /** The index of the first mapping that ends at or after `key`. */
  #indexAt(key: number): number {
    return firstIndex(this.#mappings, ({ arc }) => arc.to >= key)
  }
}
