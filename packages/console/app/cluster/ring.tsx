/** The drawing: the ring's arcs, the groups that own them, and their nodes. */
import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import type { Overview, Trace } from '../../src/cluster/views.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { hrefOf } from '../shell/place.ts'
import { arcPath, curvePath, podsOf, pointAt, RING_RADIUS, SLOT_COUNT, textOf, type Pod } from './geometry.ts'
import { Glyph, Icon } from './marks.tsx'

const MAX_THREADS = 800
const MIN_LABELLED_RADIUS = 14
const MAX_LABEL_CHARS = 9

/** What a view draws over the ring. */
interface Highlights {
  /** Ids of nodes. */
  readonly chosen?: readonly string[] | undefined
  readonly slots?: readonly number[] | undefined
  readonly trace?: Trace | undefined
}

export function Ring({ cluster, chosen = [], slots, trace }: Highlights & { cluster: Overview }): JSX.Element {
  const pods = useMemo(() => podsOf(cluster.groups), [cluster.groups])
  const hasThreads = !trace && pods.flatMap(({ arcs }) => arcs).length <= MAX_THREADS
  const summary = pods.map(({ group }) => `${group.name} is ${group.state}`).join(', ')
  return (
    <div class="beside">
      <figure class="card ring">
        <svg
          viewBox="-362 -362 724 724"
          role="img"
          aria-label={`The ring of ${plural(pods.length, 'group')}: ${summary}`}
        >
          {pods.map((pod) => (
            <Arcs key={pod.group.name} pod={pod} hasThreads={hasThreads} />
          ))}
          <Scale />
          {slots && <path class="blocks" d={slots.map((slot) => spoke(slot, 13, 24)).join('')} />}
          {pods.map((pod) => (
            <Group key={pod.group.name} pod={pod} chosen={chosen} />
          ))}
          {trace && <Route pods={pods} trace={trace} />}
        </svg>
        <Legend hasBlocks={slots !== undefined} hasTrace={trace !== undefined} />
      </figure>
    </div>
  )
}

function Arcs({ pod, hasThreads }: { pod: Pod; hasThreads: boolean }): JSX.Element {
  const threads = pod.arcs.map(({ from, to }) => {
    const slot = (from + to) / 2
    return `M${textOf(pod)}Q${textOf(pointAt(slot, RING_RADIUS * 0.62))} ${textOf(pointAt(slot, RING_RADIUS - 12))}`
  })
  const gapped = pod.arcs.map(({ from, to }) => ({ from: from + Math.min(45, (to - from) / 3), to }))
  return (
    <g class={`${pod.hue} ${pod.group.state === 'up' ? '' : 'is-absent'}`}>
      {hasThreads && <path class="threads" d={threads.join('')} />}
      <path class="arcs" d={gapped.map((arc) => arcPath(arc, RING_RADIUS)).join('')}>
        <title>{`${pod.group.name} owns ${Math.round(pod.share * 100)}% of the slots`}</title>
      </path>
    </g>
  )
}

function Scale(): JSX.Element {
  return (
    <g class="scale">
      {[0, 0.25, 0.5, 0.75].map((turns) => (
        <text
          key={turns}
          transform={`translate(${textOf(pointAt(turns * SLOT_COUNT, RING_RADIUS + 31))}) rotate(${turns === 0.5 ? 0 : turns * 360})`}
        >
          {turns === 0 ? 'slot 0' : turns * SLOT_COUNT}
        </text>
      ))}
    </g>
  )
}

function Group({ pod, chosen }: { pod: Pod; chosen: readonly string[] }): JSX.Element {
  const { x, y, radius, group } = pod
  return (
    <g class={`pod ${pod.hue} ${group.state === 'up' ? '' : 'is-absent'}`}>
      <circle class="disc" cx={x} cy={y} r={radius} />
      <text class="name" x={x} y={y - radius * 0.58} font-size={Math.min(21, radius * 0.23)}>
        {shortened(group.name)}
        {group.state !== 'up' && ` ${group.state}`}
      </text>
      {pod.seats.map(({ node, ...seat }) => (
        // The table of nodes has the same links, for the keyboard.
        <a key={node.id} href={hrefOf('cluster/node', { id: node.id })} tabindex={-1}>
          <title>{`${node.name}: ${node.state}, ${formatBytes(node.usedBytes)} of ${formatBytes(node.capacityBytes)}`}</title>
          <g transform={`translate(${textOf(seat)}) scale(${seat.radius / 11})`}>
            {chosen.includes(node.id) && <circle class="chosen" r="16" />}
            {node.state === 'up' && <Gauge share={node.usedBytes / node.capacityBytes} />}
            <Glyph state={node.state} superpeer={node.superpeer} />
          </g>
          {seat.radius >= MIN_LABELLED_RADIUS && pod.seats.length <= 3 && (
            <text x={seat.x} y={seat.y + seat.radius * 2} font-size={Math.min(15, seat.radius * 0.66)}>
              {shortened(node.name)}
            </text>
          )}
        </a>
      ))}
    </g>
  )
}

function Gauge({ share, radius = 12.6 }: { share: number; radius?: number }): JSX.Element {
  return (
    <g class="gauge">
      <circle r={radius} />
      {share > 0 && <path d={arcPath({ from: 0, to: Math.min(1, share) * SLOT_COUNT }, radius)} />}
    </g>
  )
}

function Route({ pods, trace }: { pods: readonly Pod[]; trace: Trace }): JSX.Element {
  const seats = pods.flatMap((pod) => pod.seats)
  const seatsOf = (ids: readonly string[]): typeof seats =>
    ids.flatMap((id) => seats.filter(({ node }) => node.id === id))
  const slot = { ...pointAt(trace.slot), radius: 12 }
  const stops = [...seatsOf(trace.path), slot]
  return (
    <g class="route">
      <marker id="arrow" viewBox="0 0 10 10" refX="7" refY="5" markerWidth="5" markerHeight="5" orient="auto">
        <path d="M0 0L10 5L0 10Z" />
      </marker>
      {seatsOf(trace.holders).map((seat) => (
        <path key={seat.node.id} class="to-holder" d={curvePath(slot, seat)} marker-end="url(#arrow)" />
      ))}
      {stops.slice(1).map((to, index) => (
        <path key={index} class="hop" d={curvePath(stops[index] ?? to, to)} marker-end="url(#arrow)" />
      ))}
      {stops.map((stop, index) => (
        <g
          key={index}
          class="step"
          transform={`translate(${textOf(stop === slot ? stop : { x: stop.x - stop.radius, y: stop.y - stop.radius })})`}
        >
          <circle r="12" />
          <text>{index + 1}</text>
        </g>
      ))}
    </g>
  )
}

function Legend({ hasBlocks, hasTrace }: { hasBlocks: boolean; hasTrace: boolean }): JSX.Element {
  const keys: [string, JSX.Element | false][] = [
    ['superpeer', <Glyph state="up" superpeer />],
    ['member', <Glyph state="up" />],
    ['suspect', <Glyph state="suspect" />],
    ['down', <Glyph state="down" />],
    ['out', <Glyph state="out" />],
    ['retired', <Glyph state="retired" />],
    ['room used', <Gauge share={0.35} radius={9} />],
    ["a group's slots", <path class="arcs" d="M-11 0H11" />],
    [
      'those of an absent group',
      <g class="is-absent">
        <path class="arcs" d="M-11 0H11" />
      </g>,
    ],
    ['a block', hasBlocks && <path class="blocks" d="M0 -8V8" />],
    ['look-up', hasTrace && <path class="hop" d="M-11 0H11" />],
    ['to a holder', hasTrace && <path class="to-holder" d="M-11 0H11" />],
  ]
  return (
    <figcaption class="legend hue-0">
      {keys.map(
        ([label, mark]) =>
          mark && (
            <span key={label}>
              <Icon>{mark}</Icon>
              {label}
            </span>
          ),
      )}
    </figcaption>
  )
}

function spoke(slot: number, from: number, to: number): string {
  return `M${textOf(pointAt(slot, RING_RADIUS + from))}L${textOf(pointAt(slot, RING_RADIUS + to))}`
}

function shortened(name: string): string {
  return name.length > MAX_LABEL_CHARS ? `${name.slice(0, MAX_LABEL_CHARS - 1)}…` : name
}
