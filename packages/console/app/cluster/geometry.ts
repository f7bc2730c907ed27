/** Where things lie in the drawing. Its centre is (0, 0), and slot 0 is at the top. */
import type { GroupView, NodeView } from '../../src/cluster/views.ts'

export const SLOT_COUNT = 65_536
export const RING_RADIUS = 322
const INNER_RADIUS = 296
const MAX_POD_RADIUS = 100
const HUES = 10

interface Point {
  readonly x: number
  readonly y: number
}

interface Disc extends Point {
  readonly radius: number
}

/** The slots after `from`, up to and with `to`. */
interface Arc {
  readonly from: number
  readonly to: number
}

/** A group as it is drawn: a disc with its nodes in it. */
export interface Pod extends Disc {
  readonly group: GroupView
  readonly hue: string
  readonly arcs: readonly Arc[]
  readonly share: number
  readonly seats: readonly (Disc & { readonly node: NodeView })[]
}

export function podsOf(unordered: readonly GroupView[]): Pod[] {
  const groups = unordered.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
  const ends = groups
    .flatMap((group) => (group.state === 'retired' ? [] : group.positions.map((slot) => ({ slot, group }))))
    .sort((a, b) => a.slot - b.slot)
  const arcs = ends.map(({ slot, group }, index) => ({
    group,
    from: ends[index - 1]?.slot ?? (ends.at(-1)?.slot ?? 0) - SLOT_COUNT,
    to: slot,
  }))
  const reach = Math.sin(Math.PI / Math.max(2, groups.length))
  const radius = groups.length === 1 ? 130 : Math.min(MAX_POD_RADIUS, (0.93 * INNER_RADIUS * reach) / (1 + reach))
  const orbit = groups.length === 1 ? 0 : INNER_RADIUS - radius - (groups.length < 5 ? 34 : 0)
  return groups.map((group, index) => {
    const disc = { ...around(index / groups.length, orbit), radius }
    const own = arcs.filter((arc) => arc.group === group)
    const share = own.reduce((sum, { from, to }) => sum + to - from, 0) / SLOT_COUNT
    return { ...disc, group, hue: `hue-${index % HUES}`, arcs: own, share, seats: seatsIn(disc, group.nodes) }
  })
}

export function pointAt(slot: number, radius: number = RING_RADIUS): Point {
  return around(slot / SLOT_COUNT, radius)
}

export function arcPath({ from, to }: Arc, radius: number): string {
  const halfway = (from + to) / 2
  // In two halves, since one SVG arc cannot go the whole way round.
  const through = [halfway, to].map((slot) => `A${radius} ${radius} 0 0 1 ${textOf(pointAt(slot, radius))}`)
  return `M${textOf(pointAt(from, radius))}${through.join('')}`
}

/** A curve that leans towards the centre, and leaves a gap at each end. */
export function curvePath(from: Disc, to: Disc): string {
  const lean = { x: (from.x + to.x) * 0.3 + (to.y - from.y) * 0.1, y: (from.y + to.y) * 0.3 - (to.x - from.x) * 0.1 }
  return `M${textOf(edgeOf(from, lean))}Q${textOf(lean)} ${textOf(edgeOf(to, lean))}`
}

export function textOf({ x, y }: Point): string {
  return `${x.toFixed(3)} ${y.toFixed(3)}`
}

/** A grid below the pod's name. */
function seatsIn(pod: Disc, nodes: readonly NodeView[]): Pod['seats'] {
  const columns = nodes.length <= 3 ? nodes.length : Math.ceil(Math.sqrt(nodes.length))
  const rows = Math.ceil(nodes.length / columns)
  const step = pod.radius * Math.min(0.76, 1.56 / columns, 1.12 / rows)
  return nodes.map((node, index) => {
    const row = Math.floor(index / columns)
    const inRow = Math.min(columns, nodes.length - row * columns)
    return {
      node,
      x: pod.x + ((index % columns) - (inRow - 1) / 2) * step,
      y: pod.y + pod.radius * 0.14 + (row - (rows - 1) / 2) * step,
      radius: step * 0.31,
    }
  })
}

function around(turns: number, radius: number): Point {
  return { x: radius * Math.sin(turns * 2 * Math.PI), y: -radius * Math.cos(turns * 2 * Math.PI) }
}

function edgeOf({ x, y, radius }: Disc, towards: Point): Point {
  const share = (radius + 5) / (Math.hypot(towards.x - x, towards.y - y) || 1)
  return { x: x + (towards.x - x) * share, y: y + (towards.y - y) * share }
}
