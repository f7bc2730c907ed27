/** The Cluster section: the drawing, with the chosen view beside it and the nodes below. */
import type { JSX } from 'preact'
import type { Overview } from '../../src/cluster/views.ts'
import { get } from '../shell/api.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { hrefOf, useTitle, type SectionProps } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { OtherConsoles } from './controls.tsx'
import { HealthView } from './health.tsx'
import { LookUpView } from './lookup.tsx'
import { nodesOf } from './marks.tsx'
import { NodeView } from './node.tsx'
import { NodeTable } from './node-table.tsx'
import { ValueView } from './value.tsx'

const POLL_MS = 1100
const VIEWS = [
  { name: '', label: 'Health', View: HealthView },
  { name: 'node', label: 'Node', View: NodeView },
  { name: 'lookup', label: 'Look-up', View: LookUpView },
  { name: 'value', label: 'Value', View: ValueView },
]

export function ClusterSection({ place }: SectionProps): JSX.Element {
  const loaded = useLoad((signal) => get<Overview>('console/cluster/overview', {}, signal), [], POLL_MS)
  const current = VIEWS.find(({ name }) => name === place.view)
  useTitle(current?.name ? `${current.label} · Cluster` : 'Cluster')
  return (
    <>
      <div class="row cluster-head">
        <h1>Cluster</h1>
        <span class="muted grow">{loaded.value && summaryOf(loaded.value)}</span>
        <nav class="views" aria-label="Views of the cluster">
          {VIEWS.map(({ name, label }) => (
            <a key={name} href={hrefOf(`cluster/${name}`)} aria-current={name === place.view ? 'page' : undefined}>
              {label}
            </a>
          ))}
        </nav>
      </div>
      <When loaded={loaded}>
        {(cluster) => (
          <>
            {loaded.error !== undefined && <OtherConsoles cluster={cluster} />}
            <div class={`cluster ${loaded.error ? 'is-stale' : ''}`}>
              {current ? (
                <current.View cluster={cluster} parameters={place.parameters} />
              ) : (
                <Empty title="There is no such view" />
              )}
              <NodeTable cluster={cluster} />
            </div>
          </>
        )}
      </When>
    </>
  )
}

function summaryOf(cluster: Overview): string {
  const nodes = nodesOf(cluster).filter(({ state }) => state !== 'retired')
  const up = nodes.filter(({ state }) => state === 'up')
  const used = formatBytes(up.reduce((sum, { usedBytes }) => sum + usedBytes, 0))
  return `${plural(cluster.groups.length, 'group')} · ${up.length} of ${plural(nodes.length, 'node')} up · ${used} stored`
}
