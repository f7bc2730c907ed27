/** Chord's pointers: the successor list, the predecessor list and the fingers of each of a group's positions. */
import type { Arc } from './entry.ts'
import { arcContains, distance, positionsOf, RING_SIZE, type Circle, type Shape } from './geometry.ts'

/** A group's pointers, gathered over all of its positions, so that upkeep can go by neighbour. */
export interface Links {
  /** The first active successor and predecessor of each position. */
  readonly adjacent: ReadonlySet<string>
  /** Every group in a successor or predecessor list. */
  readonly listed: ReadonlySet<string>
  /** The groups that fingers point at. */
  readonly fingers: ReadonlySet<string>
  /** Where the fingers start. */
  readonly fingerKeys: readonly number[]
  /** The arcs that the pointers pass over. A group with no position in them would change none. */
  readonly spans: readonly Arc[]
}

/** The best pointers for `self` among the groups of `circle`, with `listLength` other active groups in each list. */
export function linksOf(circle: Circle, self: Shape, listLength: number): Links {
  const adjacent = new Set<string>()
  const listed = new Set<string>()
  const fingers = new Set<string>()
  const fingerKeys: number[] = []
  const spans: Arc[] = []
  const isOther = ({ name }: Shape): boolean => name !== self.name
  const positions = positionsOf(self).toSorted((a, b) => a - b)

  for (const [index, position] of positions.entries()) {
    // One more than the length, since we may come round in our own list.
    const successors = circle.after(position + 1, listLength + 1)
    const predecessors = circle.before(position, listLength + 1)
    spans.push({ from: position, to: successors.end ?? position }, { from: predecessors.end ?? position, to: position })
    for (const list of [successors.groups.filter(isOther), predecessors.groups.filter(isOther)]) {
      for (const { name } of list) listed.add(name)
      const nearest = list.find(({ active }) => active)
      if (nearest) adjacent.add(nearest.name)
    }
    if (circle.activeCount < listLength) continue

    // A look-up leaves from our last position before its key, so fingers need only reach our next position.
    const reach = distance(position, positions[(index + 1) % positions.length] ?? position) || RING_SIZE
    for (let span = RING_SIZE / 2; span >= 1; span /= 2) {
      if (span >= reach) continue
      const key = (position + span) % RING_SIZE
      if (isWithinList(circle, self, key, listLength)) break
      fingerKeys.push(key)
      const finger = circle.after(key, 1)
      spans.push({ from: key, to: finger.end ?? key })
      for (const { name } of finger.groups.filter(isOther)) fingers.add(name)
    }
  }
  return { adjacent, listed, fingers, fingerKeys, spans }
}

export function wouldChange({ spans }: Links, group: Shape): boolean {
  return positionsOf(group).some((position) => spans.some((span) => arcContains(span, position)))
}

/** Whether one of our successor lists reaches `key`. */
export function isWithinList(circle: Circle, self: Pick<Shape, 'name'>, key: number, listLength: number): boolean {
  return circle.before(key, listLength).groups.some(({ name }) => name === self.name)
}
