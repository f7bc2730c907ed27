import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { post } from '../shell/api.ts'
import { plural } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { Empty, Failure, Loading } from '../shell/states.tsx'
import type { Entry } from './shapes.ts'

const MAX_RESULTS = 200
const MAX_SHOWN_CHARS = 2000

interface Answer {
  readonly results: readonly string[]
  readonly truncated: boolean
}

export function Query({ entry }: { entry: Entry }): JSX.Element {
  const [draft, setDraft] = useState('')
  const [asked, setAsked] = useState<{ expression: string; turn: number }>()
  const run = (event: Event): void => {
    event.preventDefault()
    if (draft.trim()) setAsked({ expression: draft, turn: (asked?.turn ?? 0) + 1 })
  }
  return (
    <section class="card stack" aria-label="Query">
      <h2>Query</h2>
      <form class="stack" onSubmit={run}>
        <textarea
          aria-label="XPath or XQuery"
          placeholder="/*/*[position() <= 10]"
          rows={3}
          required
          spellcheck={false}
          value={draft}
          onInput={({ currentTarget }) => setDraft(currentTarget.value)}
          onKeyDown={(event) => event.key === 'Enter' && (event.ctrlKey || event.metaKey) && run(event)}
        />
        <div class="row">
          <button>Run</button>
          <span class="muted grow">
            XPath or XQuery. Ctrl+Enter runs it. <code>*:a</code> matches in any namespace.
          </span>
        </div>
      </form>
      {asked && <Results key={asked.turn} entry={entry} expression={asked.expression} />}
    </section>
  )
}

function Results({ entry: { name, version }, expression }: { entry: Entry; expression: string }): JSX.Element {
  const { value, error } = useLoad(
    (signal) => post<Answer>('api/xml/query', { name, version }, { expression, limit: MAX_RESULTS }, { signal }),
    [],
  )
  if (value === undefined) return error ? <Failure error={error} /> : <Loading />
  const { results, truncated } = value
  if (results.length === 0)
    return truncated ? (
      <Empty title="The first result is too large">Ask for a part of it.</Empty>
    ) : (
      <Empty title="Nothing matches" />
    )
  return (
    <>
      <p class="muted" role="status">
        {plural(results.length, 'result')}
        {truncated && ', and more that were left out'}
      </p>
      <ol class="data-results" tabIndex={0} aria-label="Results">
        {results.map((text, index) => (
          <li key={index}>
            <pre>{text.length > MAX_SHOWN_CHARS ? `${text.slice(0, MAX_SHOWN_CHARS)}…` : text}</pre>
          </li>
        ))}
      </ol>
    </>
  )
}
