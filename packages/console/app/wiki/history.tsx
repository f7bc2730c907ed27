/** A page's versions: the list, one of them, and what changed between two. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Comparison, Hunk, Page, PageView, Version } from '../../src/wiki/types.ts'
import { plural } from '../shell/format.ts'
import { useAction, useLoad } from '../shell/load.ts'
import { Empty, Failure, When } from '../shell/states.tsx'
import { Markdown } from './markdown.tsx'
import { Byline, Note, PageHead, Tags } from './parts.tsx'
import { useLive, useWiki } from './wiki.ts'

const CONTEXT_LINES = 3

export function HistoryView({ title, before }: { title: string; before: string | undefined }): JSX.Element {
  return (
    <>
      <PageHead title={title} tab="history" />
      <When loaded={useLive<Version[]>('history', { title, before })}>
        {(versions) => (
          <div class="card stack">
            {versions.length > 0 ? <Versions title={title} versions={versions} /> : <Empty title="No versions yet" />}
          </div>
        )}
      </When>
    </>
  )
}

function Versions({ title, versions }: { title: string; versions: readonly Version[] }): JSX.Element {
  const wiki = useWiki()
  const newest = versions[0]?.number ?? 1
  const oldest = versions.at(-1)?.number ?? 1
  return (
    <>
      {newest > 1 && <Compare key={newest} title={title} from={newest - 1} to={newest} />}
      <ul class="wiki-list">
        {versions.map((version) => (
          <li key={version.number} class="row">
            <a href={wiki.href('version', { title, version: version.number })}>Version {version.number}</a>
            <span class="grow">{version.message}</span>
            <Byline {...version} />
            <a href={wiki.href('diff', { title, from: version.number - 1, to: version.number })}>Changes</a>
          </li>
        ))}
      </ul>
      {oldest > 1 && <a href={wiki.href('history', { title, before: oldest })}>Older versions</a>}
    </>
  )
}

function Compare({ title, ...first }: { title: string; from: number; to: number }): JSX.Element {
  const wiki = useWiki()
  const [range, setRange] = useState({ from: String(first.from), to: String(first.to) })
  const field = (name: 'from' | 'to', label: string): JSX.Element => (
    <label class="wiki-choice">
      {label}
      <input
        type="number"
        min={0}
        required
        value={range[name]}
        onInput={(event) => setRange({ ...range, [name]: event.currentTarget.value })}
      />
    </label>
  )
  return (
    <form class="row" onSubmit={(event) => (event.preventDefault(), wiki.go('diff', { title, ...range }))}>
      {field('from', 'From version')}
      {field('to', 'to')}
      <button>Compare</button>
    </form>
  )
}

export function VersionView({ title, version }: { title: string; version: number }): JSX.Element {
  const wiki = useWiki()
  const action = useAction()
  const loaded = useLoad((signal) => wiki.get<Page>('version', { title, version }, signal), [])
  const mayWrite = useLive<PageView>('page', { title, redirect: 'no' }).value?.mayWrite
  const restore = (): void =>
    action.run(() => wiki.post('restore', { title, version }).then(() => wiki.go('page', { title })))
  const button = (
    <button disabled={action.isBusy} onClick={restore}>
      Restore this version
    </button>
  )
  return (
    <>
      <PageHead title={title} tab="history" />
      <Failure error={action.error} />
      <When loaded={loaded}>
        {(page) => (
          <>
            <Note action={mayWrite && !page.isDeleted && button}>This is version {version}.</Note>
            <article class="card stack">
              {page.isDeleted ? <Empty title="The page was deleted" /> : <Markdown title={title} text={page.text} />}
              <div class="row">
                <Byline {...page} />
                <Tags tags={page.tags} />
              </div>
            </article>
          </>
        )}
      </When>
    </>
  )
}

export function DiffView({ title, from, to }: { title: string; from: number; to: number }): JSX.Element {
  const wiki = useWiki()
  const loaded = useLoad((signal) => wiki.get<Comparison>('diff', { title, from, to }, signal), [])
  return (
    <>
      <PageHead title={title} tab="history" />
      <div class="card stack">
        <Compare title={title} from={from} to={to} />
        <When loaded={loaded}>
          {({ hunks, addedTags, removedTags }) => (
            <>
              {addedTags.length > 0 && (
                <p class="row">
                  Tags added: <Tags tags={addedTags} />
                </p>
              )}
              {removedTags.length > 0 && (
                <p class="row">
                  Tags removed: <Tags tags={removedTags} />
                </p>
              )}
              {hunks.every(({ kind }) => kind === 'same') ? (
                <Empty title="The text is the same" />
              ) : (
                <div class="wiki-diff">{hunks.map(linesOf)}</div>
              )}
            </>
          )}
        </When>
      </div>
    </>
  )
}

function linesOf({ kind, lines }: Hunk, index: number, all: readonly Hunk[]): JSX.Element[] {
  if (kind === 'added')
    return lines.map((line, at) => (
      <ins key={at} class="good">
        {line}
      </ins>
    ))
  if (kind === 'removed')
    return lines.map((line, at) => (
      <del key={at} class="bad">
        {line}
      </del>
    ))
  const rows = (some: readonly string[]): JSX.Element[] => some.map((line) => <div>{line}</div>)
  const start = index === 0 ? 0 : CONTEXT_LINES
  const end = lines.length - (index === all.length - 1 ? 0 : CONTEXT_LINES)
  if (end - start < 2) return rows(lines)
  const gap = <p class="muted">{plural(end - start, 'line')} unchanged</p>
  return [...rows(lines.slice(0, start)), gap, ...rows(lines.slice(end))]
}
