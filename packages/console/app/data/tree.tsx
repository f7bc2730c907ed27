/** A document as a tree view, with the keys of the ARIA pattern. */
import type { JSX } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { Failure, Loading } from '../shell/states.tsx'
import { PAGE_CHILDREN, useBranches, type Row } from './branches.ts'
import type { Entry } from './shapes.ts'
import { TreeRow } from './tree-row.tsx'

export function Tree({ entry }: { entry: Entry }): JSX.Element {
  const { rows, loading, error, show, close } = useBranches(entry)
  const list = useRef<HTMLDivElement>(null)
  const [focus, setFocus] = useState<{ id: string }>()
  const at = Math.max(
    0,
    rows.findIndex(({ id }) => id === focus?.id),
  )
  const current = rows[at]
  useLayoutEffect(() => focus && list.current?.querySelector<HTMLElement>('[tabindex="0"]')?.focus(), [focus])

  const moveTo = (id: string | undefined): void => {
    if (id) setFocus({ id })
  }
  const turn = (path: string, offset: number): void => void show(path, offset).then(moveTo)
  const activate = (row: Row): void => {
    moveTo(row.id)
    if (row.type !== 'node') turn(row.parent, row.offset)
    else if (row.isOpen) close(row.id)
    else if (row.node.childCount > 0) void show(row.id, 0)
  }
  const press = (event: KeyboardEvent): void => {
    if (!current || event.altKey || event.ctrlKey || event.metaKey) return
    const isOpen = current.type === 'node' && current.isOpen
    const actions: Record<string, () => void> = {
      ArrowDown: () => moveTo(rows[at + 1]?.id),
      ArrowUp: () => moveTo(rows[at - 1]?.id),
      ArrowRight: () => (isOpen ? moveTo(rows[at + 1]?.id) : activate(current)),
      ArrowLeft: () => (isOpen ? close(current.id) : moveTo(current.parent)),
      Home: () => moveTo(rows[0]?.id),
      End: () => moveTo(rows.at(-1)?.id),
      Enter: () => activate(current),
      ' ': () => activate(current),
    }
    if (event.key in actions) event.preventDefault()
    actions[event.key]?.()
  }

  const paged = current && pagedAround(rows, current)
  return (
    <section class="card stack" aria-label="Tree">
      <div class="row data-heading">
        <h2>Tree</h2>
        {paged && (
          <Jump
            key={paged.id}
            name={paged.node.name}
            count={paged.node.childCount}
            onJump={(offset) => turn(paged.id, offset)}
          />
        )}
      </div>
      <Failure error={error} retry={rows.length === 0 ? () => void show('', 0) : undefined} />
      {rows.length === 0 && !error && <Loading />}
      <div
        ref={list}
        class="data-tree"
        role="tree"
        aria-label={entry.name}
        aria-busy={loading !== undefined}
        onKeyDown={press}
      >
        {rows.map((row) => (
          <TreeRow
            key={row.id}
            row={row}
            isCurrent={row === current}
            isLoading={loading === (row.type === 'node' ? row.id : row.parent)}
            onActivate={() => activate(row)}
          />
        ))}
      </div>
    </section>
  )
}

/** The nearest element, from `row` upward, whose children take more than one page. */
function pagedAround(rows: readonly Row[], row: Row): (Row & { type: 'node' }) | undefined {
  return rows
    .filter((other) => other.type === 'node')
    .findLast(({ id, node }) => node.childCount > PAGE_CHILDREN && `${row.id}/`.startsWith(`${id}/`))
}

function Jump({ name, count, onJump }: { name: string; count: number; onJump: (offset: number) => void }): JSX.Element {
  const input = useRef<HTMLInputElement>(null)
  const submit = (event: Event): void => {
    event.preventDefault()
    if (input.current) onJump(input.current.valueAsNumber - 1)
  }
  return (
    <form class="row" onSubmit={submit}>
      <label class="row muted">
        Child of {name}
        <input ref={input} type="number" required min={1} max={count} placeholder={`1 to ${count}`} />
      </label>
      <button>Go</button>
    </form>
  )
}
