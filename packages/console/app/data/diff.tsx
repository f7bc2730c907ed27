/** What differs between two versions of a document. */
import type { JSX } from 'preact'
import { get } from '../shell/api.ts'
import { plural } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { go, hrefOf } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { Heading } from './heading.tsx'

const TONES = { insert: 'good', delete: 'bad', change: 'warn' }

interface Changes {
  readonly differences: readonly {
    readonly type: keyof typeof TONES
    readonly path: string
    readonly before?: string
    readonly after?: string
  }[]
  readonly total: number
}

export function DiffView({ name, from, to }: { name: string; from: number; to: number }): JSX.Element {
  const loaded = useLoad((signal) => get<Changes>('console/data/diff', { name, from, to }, signal), [name, from, to])
  const submit = (form: HTMLFormElement): void => {
    const [earlier, later] = Array.from(form.querySelectorAll('input'), ({ valueAsNumber }) => valueAsNumber)
    go('data/diff', { name, from: earlier, to: later })
  }
  return (
    <>
      <Heading path={name}>
        <a class="button" href={hrefOf('data/name', { name })}>
          Back to the document
        </a>
      </Heading>
      <section class="card stack">
        <form
          key={`${from} ${to}`}
          class="row data-versions"
          onSubmit={(event) => (event.preventDefault(), submit(event.currentTarget))}
        >
          <label class="row">
            From version <input type="number" min={1} required defaultValue={from} />
          </label>
          <label class="row">
            to <input type="number" min={1} required defaultValue={to} aria-label="To version" />
          </label>
          <button>Compare</button>
        </form>
        <When loaded={loaded}>{(changes) => <Differences {...changes} />}</When>
      </section>
    </>
  )
}

function Differences({ differences, total }: Changes): JSX.Element {
  if (total === 0) return <Empty title="No differences">These versions are the same document.</Empty>
  return (
    <>
      <p class="muted" role="status">
        {plural(total, 'difference')}
        {total > differences.length && `. These are the first ${differences.length}: “shoal xml diff” gives all.`}
      </p>
      <ol class="stack data-differences">
        {differences.map(({ type, path, before, after }, index) => (
          <li key={index}>
            <span class={`badge ${TONES[type]}`}>{type}</span> <code>{path}</code>
            {before !== undefined && <del class="bad">{before}</del>}
            {after !== undefined && <ins class="good">{after}</ins>}
          </li>
        ))}
      </ol>
    </>
  )
}
