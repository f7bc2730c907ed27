import type { JSX } from 'preact'
import { ApiError, get } from '../shell/api.ts'
import { formatBytes, formatTime } from '../shell/format.ts'
import { useLoad } from '../shell/load.ts'
import { hrefOf } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { DownloadButton } from './download.tsx'
import { PAGE_SIZE, Pager, usePages } from './pages.tsx'
import type { Version } from './shapes.ts'

interface Page {
  readonly versions: readonly Version[]
  readonly next: number | null
}

export function History({ name, concurrent }: { name: string; concurrent: readonly number[] }): JSX.Element {
  const pages = usePages()
  const parameters = { name, after: pages.after, limit: PAGE_SIZE }
  const loaded = useLoad((signal) => get<Page>('api/history', parameters, signal).catch(noneIfAbsent), [parameters])
  return (
    <section class="card stack" aria-label="History">
      <h2>History</h2>
      <When loaded={loaded}>
        {({ versions }) =>
          versions.length === 0 ? (
            <Empty title="No versions are kept" />
          ) : (
            <table class="data-history">
              <thead>
                <tr>
                  <th>Version</th>
                  <th class="wide-only">Made</th>
                  <th class="number">Size</th>
                  <th class="number">Actions</th>
                </tr>
              </thead>
              <tbody>
                {versions.map((each, index) => (
                  <Row
                    key={each.version}
                    entry={each}
                    earlier={versions.slice(index + 1).find(isDocument)}
                    isConcurrent={concurrent.includes(each.version)}
                  />
                ))}
              </tbody>
            </table>
          )
        }
      </When>
      <Pager pages={pages} next={loaded.value?.next} />
    </section>
  )
}

function Row({
  entry,
  earlier,
  isConcurrent,
}: {
  entry: Version
  earlier: Version | undefined
  isConcurrent: boolean
}): JSX.Element {
  const { name, version } = entry
  return (
    <tr>
      <td>
        {entry.ref === null ? (
          `Version ${version}`
        ) : (
          <a href={hrefOf('data/name', { name, version })}>Version {version}</a>
        )}{' '}
        {isConcurrent && <span class="badge warn">concurrent</span>}
      </td>
      <td class="muted wide-only">{formatTime(entry.time)}</td>
      <td class="number">{entry.ref === null ? 'removed' : formatBytes(entry.size)}</td>
      <td>
        <div class="row">
          {earlier && isDocument(entry) && (
            <a
              class="button"
              aria-label={`Diff of version ${version}`}
              href={hrefOf('data/diff', { name, from: earlier.version, to: version })}
            >
              Diff
            </a>
          )}
          {entry.ref !== null && <DownloadButton entry={entry} />}
        </div>
      </td>
    </tr>
  )
}

function isDocument(version: Version): boolean {
  return version.ref !== null && version.kind === 'xml'
}

function noneIfAbsent(error: unknown): Page {
  if (error instanceof ApiError && error.code === 'NOT_FOUND') return { versions: [], next: null }
  throw error
}
