import type { JSX } from 'preact'

/** `page` counts from 0. The last page has no `next`. */
export function Pager({
  page,
  back,
  next,
}: {
  page: number
  back: () => void
  next: (() => void) | undefined
}): JSX.Element | null {
  if (page === 0 && next === undefined) return null
  return (
    <div class="row">
      <span class="muted small grow">Page {page + 1}</span>
      <button aria-disabled={page === 0} onClick={page === 0 ? undefined : back}>
        Previous
      </button>
      <button aria-disabled={next === undefined} onClick={next}>
        Next
      </button>
    </div>
  )
}
