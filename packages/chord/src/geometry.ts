/** Positions on the ring, and walks among them. No state and no messages. */
import { compareText, firstIndex, hash48, invariant } from '@shoal/core'
import { LRUCache } from 'lru-cache'
import type { Arc, Standing } from './entry.ts'

export const RING_SIZE = 2 ** 48

/** A list keeps at most this many dead or retired groups, beside its active ones. */
const MAX_INACTIVE_IN_LIST = 32

export type Shape = Pick<Standing, 'name' | 'positionCount' | 'active'>

interface Walk {
  readonly groups: readonly Shape[]
  /** The position at which it stopped; undefined if it ran out of groups. */
  readonly end: number | undefined
}

interface Point {
  readonly position: number
  readonly group: Shape
}

const knownPositions = new LRUCache<string, readonly number[]>({ maxSize: 2 ** 18, sizeCalculation: (p) => p.length })

/** A group's positions follow from its name, and a heavier group keeps those that it had. */
export function positionsOf({ name, positionCount }: Omit<Shape, 'active'>): readonly number[] {
  const known = knownPositions.get(name)
  if (known?.length === positionCount) return known
  const positions = Array.from({ length: positionCount }, (_, i) => hash48(`${name}#${i}`))
  knownPositions.set(name, positions)
  return positions
}

/** How far `to` lies clockwise of `from`. */
export function distance(from: number, to: number): number {
  return (to - from + RING_SIZE) % RING_SIZE
}

export function arcContains({ from, to }: Arc, key: number): boolean {
  return from === to || (key !== from && distance(from, key) <= distance(from, to))
}

/** The ring as it would be if these groups were all there is. */
export class Circle {
  readonly activeCount: number
  readonly #groupCount: number
  readonly #points: readonly Point[]

  constructor(groups: readonly Shape[]) {
    this.#groupCount = groups.length
    this.activeCount = groups.filter(({ active }) => active).length
    this.#points = groups
      .flatMap((group) => positionsOf(group).map((position) => ({ position, group })))
      .sort((a, b) => a.position - b.position || compareText(a.group.name, b.group.name))
  }

  /** The arc between two neighbouring positions that `key` falls in. */
  arcAt(key: number): Arc {
    const index = this.#indexAt(key)
    return { from: this.#point(index - 1).position, to: this.#point(index).position }
  }

  /** The distinct groups at and after `key`, until `count` of them are active. */
  after(key: number, count: number): Walk {
    return this.#walk(this.#indexAt(key), 1, count)
  }

  /** The distinct groups before `key`, nearest first, until `count` of them are active. */
  before(key: number, count: number): Walk {
    return this.#walk(this.#indexAt(key) - 1, -1, count)
  }

  #walk(start: number, step: 1 | -1, count: number): Walk {
    const seen = new Set<Shape>()
    const groups: Shape[] = []
    for (let index = start, active = 0; seen.size < this.#groupCount; index += step) {
      const { group, position } = this.#point(index)
      if (seen.has(group)) continue
      seen.add(group)
      if (group.active || groups.length - active < MAX_INACTIVE_IN_LIST) groups.push(group)
      if (group.active && ++active === count) return { groups, end: position }
    }
    return { groups, end: undefined }
  }

  /** The index of the first position at or after `key`, which may be one past the end. */
  #indexAt(key: number): number {
    return firstIndex(this.#points, ({ position }) => position >= key)
  }

  #point(index: number): Point {
    const point = this.#points.at(index % this.#points.length)
    invariant(point, 'a circle has a position')
    return point
  }
}
