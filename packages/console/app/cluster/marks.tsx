/** How a node, a state and a ref are shown. A state always has a shape or a word, and never only a colour. */
import type { JSX } from 'preact'
import type { NodeView, Overview, State } from '../../src/cluster/views.ts'
import { hrefOf } from '../shell/place.ts'

const TONES: Record<State, string> = { up: 'good', suspect: 'warn', down: 'bad', out: 'bad', retired: 'plain' }
/** In a disc of radius 10. */
const SIGNS: Record<State, string> = {
  up: '',
  suspect: 'M0 -5V1M0 4.6V5',
  down: 'M-4 -4L4 4M4 -4L-4 4',
  out: 'M-7 7L7 -7',
  retired: 'M-4.5 0H4.5',
}
const STAR = 'M0 -6.5L1.7 -2.3L6.2 -2L2.7 .9L3.8 5.3L0 2.9L-3.8 5.3L-2.7 .9L-6.2 -2L-1.7 -2.3Z'

export function Glyph({ state, superpeer }: { state: State; superpeer?: boolean }): JSX.Element {
  return (
    <g class={`glyph is-${state} ${TONES[state]}`}>
      <circle r="10" />
      {state === 'up' ? superpeer && <path class="star" d={STAR} /> : <path class="sign" d={SIGNS[state]} />}
    </g>
  )
}

export function Icon({ children }: { children: JSX.Element }): JSX.Element {
  return (
    <svg class="icon" viewBox="-12 -12 24 24" aria-hidden="true">
      {children}
    </svg>
  )
}

export function StateBadge({ state }: { state: State }): JSX.Element {
  return <span class={`badge ${TONES[state]}`}>{state}</span>
}

export function NodeLink({ cluster, id }: { cluster: Overview; id: string }): JSX.Element {
  return (
    <a href={hrefOf('cluster/node', { id })}>{nodesOf(cluster).find((node) => node.id === id)?.name ?? 'a new node'}</a>
  )
}

export function RefLink({ text, view }: { text: string; view: 'value' | 'lookup' }): JSX.Element {
  return (
    <a href={hrefOf(`cluster/${view}`, { ref: text })} title={text}>
      <code class="whole">{`${text.slice(0, 12)}…${text.slice(-4)}`}</code>
    </a>
  )
}

export function nodesOf({ groups }: Overview): NodeView[] {
  return groups.flatMap(({ nodes }) => nodes)
}
