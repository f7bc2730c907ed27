/** What a page shows when it has nothing, has nothing yet, or has failed. */
import type { ComponentChildren, JSX } from 'preact'
import type { Loaded } from './load.ts'

export function Loading(): JSX.Element {
  return (
    <p class="loading" role="status">
      Loading…
    </p>
  )
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  )
}

/** Nothing, if there is no error. */
export function Failure({ error, retry }: { error: unknown; retry?: () => void }): JSX.Element | null {
  if (!error) return null
  const message = error instanceof Error ? error.message : 'something went wrong.'
  return (
    <div class="notice bad" role="alert">
      <span class="sentence">{message}</span>
      {retry && <button onClick={retry}>Try again</button>}
    </div>
  )
}

/** The value once it is there, below any failure to get it afresh. */
export function When<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>
  children: (value: T) => ComponentChildren
}): JSX.Element {
  const { value, error, reload } = loaded
  return (
    <>
      <Failure error={error} retry={reload} />
      {value === undefined ? !error && <Loading /> : children(value)}
    </>
  )
}
