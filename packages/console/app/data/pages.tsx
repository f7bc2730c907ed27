/** Paging through a listing that only goes forward. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'

export const PAGE_SIZE = 50

type Cursor = string | number

interface Pages {
  /** Where each page after the first has started, up to the one that is shown. */
  readonly trail: readonly Cursor[]
  readonly after: Cursor | undefined
  readonly setTrail: (trail: readonly Cursor[]) => void
}

export function usePages(): Pages {
  const [trail, setTrail] = useState<readonly Cursor[]>([])
  return { trail, after: trail.at(-1), setTrail }
}

/** It stays while a page loads, and its buttons are never `disabled`, so that they keep the focus. */
export function Pager({ pages, next }: { pages: Pages; next: Cursor | null | undefined }): JSX.Element | null {
  const { trail, setTrail } = pages
  if (trail.length === 0 && !next) return null
  return (
    <nav class="row data-pager" aria-label="Pages">
      <button aria-disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
        Previous
      </button>
      <span class="muted">Page {trail.length + 1}</span>
      <button aria-disabled={!next} onClick={() => next && setTrail([...trail, next])}>
        Next
      </button>
    </nav>
  )
}
