import type { ComponentChildren, JSX } from 'preact'
import { hrefOf, useTitle } from '../shell/place.ts'

/** The last part of a name or a prefix, below links to the folders that it is in. */
export function Heading({ path, children }: { path: string; children?: ComponentChildren }): JSX.Element {
  const parts = path.replace(/\/$/, '').split('/')
  useTitle(path)
  return (
    <div class="data-heading">
      <nav class="data-trail" aria-label="Folders">
        <a href={hrefOf('data')}>Spaces</a>
        {parts.slice(0, -1).map((part, index) => (
          <a key={index} href={hrefOf('data/folder', { prefix: `${parts.slice(0, index + 1).join('/')}/` })}>
            {part || '(no name)'}
          </a>
        ))}
      </nav>
      <div class="row">
        <h1>{parts.at(-1) || '(no name)'}</h1>
        <div class="row">{children}</div>
      </div>
    </div>
  )
}
