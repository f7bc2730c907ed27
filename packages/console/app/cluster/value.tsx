/** Where a value's blocks are. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Overview, Whereabouts } from '../../src/cluster/views.ts'
import { get } from '../shell/api.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { go } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { NodeLink, nodesOf, RefLink } from './marks.tsx'
import { Pager } from './pager.tsx'
import { Ring } from './ring.tsx'
import { onFields, subjectIn, textOfSubject, type ViewProps } from './view.ts'

const BLOCKS_PER_PAGE = 10

export function ValueView({ cluster, parameters }: ViewProps): JSX.Element {
  const subject = subjectIn(parameters)
  const text = textOfSubject(subject)
  const living = nodesOf(cluster).flatMap(({ id, state }) => (state === 'up' ? [id] : []))
  const loaded = useLoad(
    async (signal) => (text ? get<Whereabouts>('console/cluster/value', subject, signal) : null),
    [subject, living],
  )
  const submit = onFields((field) => {
    const typed = field('subject')
    if (typed === text) loaded.reload()
    else go('cluster/value', typed.includes('/') ? { name: typed } : { ref: typed.trim() })
  })
  const blocks = loaded.value?.blocks
  return (
    <>
      <Ring
        cluster={cluster}
        slots={blocks?.map(({ slot }) => slot)}
        chosen={blocks?.flatMap(({ holders }) => holders)}
      />
      <section class="card stack panel">
        <h2>Where a value's blocks are</h2>
        <form class="row fields" onSubmit={submit}>
          <label class="grow">
            Ref or name{subject.version && `, at version ${subject.version}`}
            <input name="subject" defaultValue={text} required maxLength={1100} placeholder="bafy… or SPACE/KEY" />
          </label>
          <button class="primary">Find</button>
        </form>
        <When loaded={loaded}>
          {(found) =>
            found ? (
              <Copies key={found.blocks[0]?.ref} cluster={cluster} found={found} />
            ) : (
              <Empty title="No value chosen">Give a ref or a name, or come here from a name under Data.</Empty>
            )
          }
        </When>
      </section>
    </>
  )
}

function Copies({ cluster, found: { blocks, isPartial } }: { cluster: Overview; found: Whereabouts }): JSX.Element {
  const [page, setPage] = useState(0)
  const copies = blocks.flatMap(({ holders }) => holders)
  const end = (page + 1) * BLOCKS_PER_PAGE
  return (
    <>
      <p>
        {plural(blocks.length, 'block')}, with {plural(copies.length, 'copy', 'copies')} on{' '}
        {plural(new Set(copies).size, 'node')}.{' '}
        {isPartial && (
          <span class="muted">
            The value has more: <code>shoal locate</code> lists all that can be reached.
          </span>
        )}
      </p>
      <table class="tight" aria-label="Blocks">
        <thead>
          <tr>
            <th>Block</th>
            <th class="number wide-only">Size</th>
            <th>Copies</th>
          </tr>
        </thead>
        <tbody>
          {blocks.slice(end - BLOCKS_PER_PAGE, end).map(({ ref, sizeBytes, holders }) => (
            <tr key={ref}>
              <td>
                <RefLink text={ref} view="lookup" />
              </td>
              <td class="number wide-only">{sizeBytes !== null && formatBytes(sizeBytes)}</td>
              <td>
                <span class="row">
                  {holders.map((id) => (
                    <NodeLink key={id} cluster={cluster} id={id} />
                  ))}
                  {holders.length === 0 && <span class="badge bad">none living</span>}
                </span>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      <Pager
        page={page}
        back={() => setPage(page - 1)}
        next={end < blocks.length ? () => setPage(page + 1) : undefined}
      />
    </>
  )
}
