/** The cluster's warnings, and how far repair has come. */
import type { JSX } from 'preact'
import type { JobView, Overview } from '../../src/cluster/views.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { AddNode } from './controls.tsx'
import { NodeLink, nodesOf } from './marks.tsx'
import { Ring } from './ring.tsx'
import type { ViewProps } from './view.ts'

const MAX_JOBS_SHOWN = 8

export function HealthView({ cluster }: ViewProps): JSX.Element {
  return (
    <>
      <Ring cluster={cluster} />
      <div class="stack">
        <section class="card stack">
          <h2>Warnings</h2>
          <ul class="warnings" aria-label="Warnings">
            {cluster.warnings.map((warning) => (
              <li key={warning} class="notice warn">
                {warning}
              </li>
            ))}
            {cluster.warnings.length === 0 && <li class="notice good">None. Every node answers.</li>}
          </ul>
        </section>
        <Repair cluster={cluster} />
        {cluster.harness && <AddNode cluster={cluster} />}
      </div>
    </>
  )
}

export function describeJob({ job, state, counts }: JobView): string {
  const figures = Object.entries(counts)
    .filter(([, count]) => count > 0)
    .map(([name, count]) => {
      const words = name.replace(/Bytes$/, '').replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
      return `${name.endsWith('Bytes') ? formatBytes(count) : count.toLocaleString()} ${words}`
    })
  return `${job} ${state}${figures.length > 0 ? ` (${figures.join(', ')})` : ''}`
}

function Repair({ cluster }: { cluster: Overview }): JSX.Element {
  const { census, replication } = cluster
  const busy = nodesOf(cluster).flatMap(({ id, jobs }) =>
    jobs.filter(({ state }) => state !== 'idle').map((job) => ({ id, text: describeJob(job) })),
  )
  return (
    <section class="card stack">
      <h2>Repair</h2>
      {census === null ? (
        <p class="muted" role="status">
          Counting the blocks…
        </p>
      ) : (
        <>
          <dl class="figures">
            <div>
              <dt>Blocks</dt>
              <dd>{census.blocks.toLocaleString()}</dd>
            </div>
            <div>
              <dt>Lacking copies</dt>
              <dd>{census.underReplicated.toLocaleString()}</dd>
            </div>
            <div>
              <dt>Jobs</dt>
              <dd>{busy.length}</dd>
            </div>
          </dl>
          {census.blocks > 0 && (
            <progress
              aria-label="Blocks with all their copies"
              max={census.blocks}
              value={census.blocks - census.underReplicated}
            />
          )}
          <p class="muted small">
            The policy is {plural(replication.perGroup, 'copy', 'copies')} in each of{' '}
            {plural(replication.groups, 'group')}. Counted {Math.round(census.ageMs / 1000)}&nbsp;s ago.
          </p>
        </>
      )}
      {busy.length > 0 && (
        <ul class="lines small">
          {busy.slice(0, MAX_JOBS_SHOWN).map(({ id, text }) => (
            <li key={id + text}>
              <NodeLink cluster={cluster} id={id} /> {text}
            </li>
          ))}
          {busy.length > MAX_JOBS_SHOWN && <li class="muted">and {busy.length - MAX_JOBS_SHOWN} more</li>}
        </ul>
      )}
    </section>
  )
}
