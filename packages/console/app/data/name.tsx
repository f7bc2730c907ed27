/** One name: its value, at the current version or another, and its history. */
import type { JSX } from 'preact'
import { get, post } from '../shell/api.ts'
import { formatBytes, formatTime } from '../shell/format.ts'
import { useAction, useLoad } from '../shell/load.ts'
import { go, hrefOf, type User } from '../shell/place.ts'
import { Empty, Failure, When } from '../shell/states.tsx'
import { DownloadButton } from './download.tsx'
import { folderOf } from './folder.tsx'
import { Heading } from './heading.tsx'
import { History } from './history.tsx'
import { Query } from './query.tsx'
import type { Entry, Standing } from './shapes.ts'
import { Tree } from './tree.tsx'

export function NameView({
  name,
  version,
  user,
}: {
  name: string
  version: number | undefined
  user: User
}): JSX.Element {
  const loaded = useLoad((signal) => get<Standing>('console/data/name', { name, version }, signal), [name, version])
  const removal = useAction()
  const { versions = [], isEncrypted, mayWrite } = loaded.value ?? {}
  const [first] = versions
  const entry = versions.length === 1 && first?.ref !== null ? first : undefined
  const remove = (ifVersion: number): void => {
    if (!confirm(`Remove ${name}? Its earlier versions stay only if the space keeps history.`)) return
    removal.run(() =>
      post('console/data/remove', { name, ifVersion }).then(() => go('data/folder', { prefix: folderOf(name) })),
    )
  }
  return (
    <>
      <Heading path={name}>
        {entry && !isEncrypted && <DownloadButton entry={entry} isMain />}
        {entry && user.isAdmin && !version && (
          <a class="button" href={hrefOf('cluster/value', { name })}>
            Where its blocks are
          </a>
        )}
        {entry && mayWrite && !version && (
          <button class="danger" disabled={removal.isBusy} onClick={() => remove(entry.version)}>
            Remove
          </button>
        )}
      </Heading>
      <Failure error={removal.error} />
      {version && (
        <p class="notice">
          You are looking at version {version}. <a href={hrefOf('data/name', { name })}>Go to the current version</a>
        </p>
      )}
      <When loaded={loaded}>
        {(standing) => (
          <>
            {entry ? (
              <Value key={entry.ref} entry={entry} standing={standing} />
            ) : (
              <NoValue name={name} count={versions.length} />
            )}
            <History name={name} concurrent={versions.length > 1 ? versions.map((each) => each.version) : []} />
          </>
        )}
      </When>
    </>
  )
}

function Value({ entry, standing: { isEncrypted, problem } }: { entry: Entry; standing: Standing }): JSX.Element {
  const facts = {
    Kind: `${entry.kind === 'xml' ? 'XML document' : 'File'}${isEncrypted ? ', encrypted' : ''}`,
    Size: formatBytes(entry.size),
    Version: entry.version,
    Changed: formatTime(entry.time),
    Ref: <code>{entry.ref}</code>,
  }
  return (
    <>
      <dl class="card data-facts">
        {Object.entries(facts).map(([term, fact]) => (
          <div key={term}>
            <dt class="muted">{term}</dt>
            <dd>{fact}</dd>
          </div>
        ))}
      </dl>
      {isEncrypted && (
        <div class="notice warn">
          <p>
            This value is encrypted, and no node has its key. Read it with <code>shoal get NAME --key-file FILE</code>.
          </p>
        </div>
      )}
      <Failure error={problem && new Error(problem)} />
      {entry.kind === 'xml' && !isEncrypted && (
        <div class="data-document">
          <Tree entry={entry} />
          <Query entry={entry} />
        </div>
      )}
    </>
  )
}

function NoValue({ name, count }: { name: string; count: number }): JSX.Element {
  if (count === 0) return <Empty title="Nothing is bound here">{name} was removed, or has no such version.</Empty>
  return (
    <div class="notice warn">
      <p>
        This name has {count} concurrent versions: each was written without seeing the others, and all are kept. Open
        them below, and settle them with <code>shoal resolve</code>.
      </p>
    </div>
  )
}
