import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { get, post } from '../shell/api.ts'
import { formatTime } from '../shell/format.ts'
import { useAction, useLoad } from '../shell/load.ts'
import { go, hrefOf, useTitle, type User } from '../shell/place.ts'
import { Empty, Failure, When } from '../shell/states.tsx'
import { PAGE_SIZE, Pager, usePages } from './pages.tsx'

interface Spaces {
  readonly spaces: readonly { readonly name: string; readonly created: string }[]
  readonly next: string | null
}

export function SpacesView({ user }: { user: User }): JSX.Element {
  const pages = usePages()
  const { after } = pages
  const loaded = useLoad((signal) => get<Spaces>('api/spaces', { after, limit: PAGE_SIZE }, signal), [after])
  useTitle('Spaces')
  return (
    <>
      <NewSpace />
      <section class="card stack">
        <When loaded={loaded}>
          {({ spaces }) =>
            spaces.length > 0 ? (
              <SpaceTable spaces={spaces} />
            ) : (
              <Empty title="No spaces yet">
                {user.isAdmin ? 'Make one above, and upload files to it.' : 'Ask an administrator for a grant on one.'}
              </Empty>
            )
          }
        </When>
        <Pager pages={pages} next={loaded.value?.next} />
      </section>
    </>
  )
}

/** Offered to all, since a key may administer one space that is yet to be made. */
function NewSpace(): JSX.Element {
  const [name, setName] = useState('')
  const action = useAction()
  const submit = (event: Event): void => {
    event.preventDefault()
    action.run(() => post('console/data/space', { name }).then(() => go('data/folder', { prefix: `${name}/` })))
  }
  return (
    <>
      <div class="row data-heading">
        <h1>Spaces</h1>
        <form class="row" onSubmit={submit}>
          <input
            aria-label="Name of a new space"
            placeholder="new-space"
            required
            maxLength={63}
            value={name}
            onInput={({ currentTarget }) => setName(currentTarget.value)}
          />
          <button disabled={action.isBusy}>Make space</button>
        </form>
      </div>
      <Failure error={action.error} />
    </>
  )
}

function SpaceTable({ spaces }: Pick<Spaces, 'spaces'>): JSX.Element {
  return (
    <table>
      <thead>
        <tr>
          <th>Space</th>
          <th class="number">Made</th>
        </tr>
      </thead>
      <tbody>
        {spaces.map(({ name, created }) => (
          <tr key={name}>
            <td>
              <a href={hrefOf('data/folder', { prefix: `${name}/` })}>{name}</a>
            </td>
            <td class="number muted">{formatTime(created)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}
