/** The names under a prefix, rolled up at each slash. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { get } from '../shell/api.ts'
import { formatBytes, formatTime } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { go, hrefOf } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { Heading } from './heading.tsx'
import { PAGE_SIZE, Pager, usePages } from './pages.tsx'
import type { Version } from './shapes.ts'
import { useUploaded } from './transfers.ts'
import { Uploader } from './uploader.tsx'

interface Rights {
  readonly mayRead: boolean
  readonly mayWrite: boolean
}

interface Listing {
  readonly names: readonly Version[]
  readonly prefixes: readonly string[]
  readonly next: string | null
}

export function FolderView({ prefix }: { prefix: string }): JSX.Element {
  const rights = useLoad((signal) => get<Rights>('console/data/rights', { prefix }, signal), [prefix])
  return (
    <>
      <Heading path={prefix}>
        <GoTo prefix={prefix} />
      </Heading>
      <When loaded={rights}>
        {({ mayRead, mayWrite }) => (
          <>
            {mayWrite && <Uploader prefix={prefix} />}
            <section class="card stack">
              {mayRead ? (
                <Names prefix={prefix} />
              ) : (
                <Empty title="Your key may not list this folder">
                  If its grant is on a part of it, type that part above, such as <code>reports/2026/</code>.
                </Empty>
              )}
            </section>
          </>
        )}
      </When>
    </>
  )
}

/** A folder is only a prefix, so this also makes one, and finds the names that start with some text. */
function GoTo({ prefix }: { prefix: string }): JSX.Element {
  const [rest, setRest] = useState(prefix.slice(folderOf(prefix).length))
  const submit = (event: Event): void => {
    event.preventDefault()
    go('data/folder', { prefix: folderOf(prefix) + rest })
  }
  return (
    <form class="row" onSubmit={submit}>
      <input
        aria-label="Folder, or the start of a name"
        placeholder="folder/ or start of a name"
        maxLength={1024}
        value={rest}
        onInput={({ currentTarget }) => setRest(currentTarget.value)}
      />
      <button>Go</button>
    </form>
  )
}

function Names({ prefix }: { prefix: string }): JSX.Element {
  const pages = usePages()
  const parameters = { prefix, delimiter: '/', after: pages.after, limit: PAGE_SIZE }
  const loaded = useLoad((signal) => get<Listing>('api/names', parameters, signal), [parameters])
  useUploaded(loaded.reload)
  return (
    <>
      <When loaded={loaded}>
        {(listing) =>
          listing.names.length + listing.prefixes.length > 0 ? (
            <NameTable listing={listing} folder={folderOf(prefix)} />
          ) : (
            <Empty title="Nothing here">No name starts with {prefix}</Empty>
          )
        }
      </When>
      <Pager pages={pages} next={loaded.value?.next} />
    </>
  )
}

function NameTable({ listing, folder }: { listing: Listing; folder: string }): JSX.Element {
  return (
    <table class="data-names">
      <thead>
        <tr>
          <th>Name</th>
          <th class="number">Size</th>
          <th class="number wide-only">Changed</th>
        </tr>
      </thead>
      <tbody>
        {listing.prefixes.map((prefix) => (
          <tr key={`folder ${prefix}`}>
            <td>
              <a class="data-folder" href={hrefOf('data/folder', { prefix })}>
                {prefix.slice(folder.length)}
              </a>
            </td>
            <td class="number muted">folder</td>
            <td class="wide-only" />
          </tr>
        ))}
        {listing.names.map((entry) => (
          <tr key={entry.name}>
            <td>
              <a href={hrefOf('data/name', { name: entry.name })}>{entry.name.slice(folder.length) || '(no name)'}</a>{' '}
              {entry.ref !== null && entry.kind === 'xml' && <span class="badge">XML</span>}
            </td>
            <td class="number">{entry.ref === null ? 'removed' : formatBytes(entry.size)}</td>
            <td class="number muted wide-only">{formatTime(entry.time)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}

export function folderOf(name: string): string {
  return name.slice(0, name.lastIndexOf('/') + 1)
}
