/** One node, as it sees itself. */
import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { BlockPage, NodeDetail, Overview } from '../../src/cluster/views.ts'
import { get } from '../shell/api.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { hrefOf } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { describeJob } from './health.tsx'
import { NodeLink, nodesOf, RefLink, StateBadge } from './marks.tsx'
import { usageOf } from './node-table.tsx'
import { Pager } from './pager.tsx'
import { Ring } from './ring.tsx'
import type { ViewProps } from './view.ts'

const POLL_MS = 3000
const ROLES = { superpeer: 'Superpeer', firstCandidate: 'First candidate', member: 'Plain member' }

export function NodeView({ cluster, parameters }: ViewProps): JSX.Element {
  const id = parameters.get('id') ?? cluster.self
  const node = nodesOf(cluster).find((each) => each.id === id)
  const isAnswering = node !== undefined && node.jobs.length > 0
  return (
    <>
      <Ring cluster={cluster} chosen={[id]} />
      <div class="stack panel" key={id}>
        <section class="card stack">
          {node === undefined ? (
            <Empty title="There is no such node">Choose one in the drawing, or below it.</Empty>
          ) : (
            <>
              <div class="row">
                <h2>Node {node.name}</h2>
                <StateBadge state={node.state} />
                <span class="grow" />
                {isAnswering && <a href={hrefOf('cluster/lookup', { from: id })}>Look up from here</a>}
              </div>
              <p class="muted small">{[...node.addresses, usageOf(node)].join(' · ')}</p>
              {isAnswering ? (
                <Detail cluster={cluster} id={id} jobs={node.jobs.map(describeJob)} />
              ) : (
                <Empty title="It does not answer">Its tables and blocks show here when it is back.</Empty>
              )}
            </>
          )}
        </section>
        {isAnswering && <Blocks id={id} />}
      </div>
    </>
  )
}

function Detail({ cluster, id, jobs }: { cluster: Overview; id: string; jobs: readonly string[] }): JSX.Element {
  const loaded = useLoad((signal) => get<NodeDetail>('console/cluster/node', { node: id }, signal), [id], POLL_MS)
  return (
    <When loaded={loaded}>
      {({ role, successors, fingers, roster, spaces, spaceCount }) => (
        <dl class="facts">
          <Fact term="Role" lines={[ROLES[role]]} />
          <Fact
            term="Successors"
            none="None: there is no other group."
            lines={successors.map(({ group, follows, isAlive }) => (
              <>
                {group}{' '}
                <span class="muted">{isAlive ? `is next at ${plural(follows, 'position')}` : 'does not answer'}</span>
              </>
            ))}
          />
          <Fact
            term="Fingers"
            none="None: its lists reach round the ring."
            lines={fingers.length > 0 ? [fingers.join(', ')] : []}
          />
          <Fact
            term="Roster"
            lines={roster.map((member) => (
              <>
                <NodeLink cluster={cluster} id={member.id} /> <StateBadge state={member.state} />{' '}
                <span class="muted">
                  merit {member.merit.toLocaleString()}, incarnation {member.incarnation}
                </span>
              </>
            ))}
          />
          <Fact
            term="Spaces"
            none="None."
            lines={[
              ...spaces.map(({ name, part }) => (
                <>
                  {name} <span class="muted">{part}</span>
                </>
              )),
              ...(spaceCount > spaces.length ? [`and ${spaceCount - spaces.length} more`] : []),
            ]}
          />
          <Fact term="Jobs" lines={jobs} />
        </dl>
      )}
    </When>
  )
}

function Fact({
  term,
  lines,
  none,
}: {
  term: string
  lines: readonly ComponentChildren[]
  none?: string
}): JSX.Element {
  return (
    <>
      <dt>{term}</dt>
      <dd>
        {lines.length === 0 ? (
          <span class="muted">{none}</span>
        ) : (
          lines.map((line, index) => <div key={index}>{line}</div>)
        )}
      </dd>
    </>
  )
}

function Blocks({ id }: { id: string }): JSX.Element {
  const [cursors, setCursors] = useState<readonly string[]>([])
  const after = cursors.at(-1)
  const loaded = useLoad(
    (signal) => get<BlockPage>('console/cluster/blocks', { node: id, after }, signal),
    [id, after],
    POLL_MS,
  )
  const last = loaded.value?.isMore ? loaded.value.blocks.at(-1) : undefined
  return (
    <section class="card stack">
      <h2>Stored blocks</h2>
      <When loaded={loaded}>
        {({ blocks }) =>
          blocks.length === 0 ? (
            <Empty title="No blocks">Small values ride in their names' entries, and are not listed here.</Empty>
          ) : (
            <table class="tight">
              <thead>
                <tr>
                  <th>Ref</th>
                  <th class="number">Slot</th>
                  <th class="number">Size</th>
                </tr>
              </thead>
              <tbody>
                {blocks.map(({ ref, slot, sizeBytes }) => (
                  <tr key={ref}>
                    <td>
                      <RefLink text={ref} view="value" />
                    </td>
                    <td class="number">{slot}</td>
                    <td class="number">{formatBytes(sizeBytes)}</td>
                  </tr>
                ))}
              </tbody>
            </table>
          )
        }
      </When>
      <Pager
        page={cursors.length}
        back={() => setCursors(cursors.slice(0, -1))}
        next={last && (() => setCursors([...cursors, last.ref]))}
      />
    </section>
  )
}
