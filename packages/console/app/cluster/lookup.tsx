/** The path that a look-up really takes from a node. */
import type { JSX } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { Overview, Trace } from '../../src/cluster/views.ts'
import { get } from '../shell/api.ts'
import { useLoad } from '../shell/load.ts'
import { go } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { NodeLink, nodesOf, RefLink, StateBadge } from './marks.tsx'
import { Ring } from './ring.tsx'
import { onFields, subjectIn, subjectTyped, textOfSubject, type ViewProps } from './view.ts'

export function LookUpView({ cluster, parameters }: ViewProps): JSX.Element {
  const subject = subjectIn(parameters)
  const text = textOfSubject(subject)
  const from = parameters.get('from') ?? cluster.self
  const [origin, setOrigin] = useState(from)
  useEffect(() => setOrigin(from), [from])
  const loaded = useLoad(
    async (signal) => (text ? get<Trace>('console/cluster/lookup', { node: from, ...subject }, signal) : null),
    [from, subject],
  )
  const submit = onFields((field) => {
    if (field('subject') === text && field('from') === from) loaded.reload()
    else go('cluster/lookup', { from: field('from'), ...subjectTyped(field('subject')) })
  })
  return (
    <>
      <Ring cluster={cluster} trace={loaded.value ?? undefined} chosen={loaded.value?.holders} />
      <section class="card stack panel">
        <h2>The path of a look-up</h2>
        <form class="stack" onSubmit={submit}>
          <label>
            Ref, name or slot
            <input
              name="subject"
              defaultValue={text}
              required
              maxLength={1100}
              placeholder="bafy…, SPACE/KEY or 0 to 65535"
            />
          </label>
          <div class="row fields">
            <label class="grow">
              From node
              <select name="from" value={origin} onChange={({ currentTarget }) => setOrigin(currentTarget.value)}>
                {nodesOf(cluster).map(({ id, name, state }) => (
                  <option key={id} value={id} disabled={state !== 'up'}>
                    {name}
                  </option>
                ))}
              </select>
            </label>
            <button class="primary">Look up</button>
          </div>
        </form>
        <When loaded={loaded}>
          {(trace) =>
            trace ? (
              <Steps cluster={cluster} trace={trace} />
            ) : (
              <Empty title="Nothing looked up yet">The node asks the ring, and the path is drawn on it.</Empty>
            )
          }
        </When>
      </section>
    </>
  )
}

function Steps({ cluster, trace }: { cluster: Overview; trace: Trace }): JSX.Element {
  const { path, slot, ref, groups, holders } = trace
  const deedAt = (index: number): string => {
    if (path.length === 1) return 'finds the answer in its own table, with no message.'
    if (index === 0) return 'cannot answer from its own table, and asks the next.'
    return index === path.length - 1 ? 'knows the answer, and sends it straight back.' : 'passes it on.'
  }
  return (
    <>
      <ol class="steps" aria-label="Steps">
        {path.map((id, index) => (
          <li key={index}>
            <NodeLink cluster={cluster} id={id} /> {deedAt(index)}
          </li>
        ))}
        <li>
          Slot {slot} is followed on the ring by {groups.join(', ')}.
        </li>
      </ol>
      <h3>Its holders, by the cluster's policy</h3>
      <ul class="lines" aria-label="Holders">
        {holders.map((id) => (
          <li key={id}>
            <NodeLink cluster={cluster} id={id} />{' '}
            <StateBadge state={nodesOf(cluster).find((node) => node.id === id)?.state ?? 'up'} />
          </li>
        ))}
      </ul>
      {ref && (
        <p class="muted small">
          See where the copies of <RefLink text={ref} view="value" /> really are.
        </p>
      )}
    </>
  )
}
