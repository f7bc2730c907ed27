/** Reading a page, and renaming or deleting it. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { normalTitle } from '../../src/wiki/syntax.ts'
import type { Page, PageView } from '../../src/wiki/types.ts'
import { useAction } from '../shell/load.ts'
import { Empty, Failure, When } from '../shell/states.tsx'
import { Attachments } from './attachments.tsx'
import { draftsOf } from './drafts.ts'
import { LOCK_CHECK_MS, LockNote } from './lock.tsx'
import { Markdown } from './markdown.tsx'
import { Byline, focus, nameOf, Note, PageHead, Tags } from './parts.tsx'
import { useLive, useWiki } from './wiki.ts'

interface Props {
  readonly title: string
  readonly redirect: string | undefined
  readonly wasMerged: boolean
}

export function ReadView({ title: asked, redirect, wasMerged }: Props): JSX.Element {
  const wiki = useWiki()
  const loaded = useLive<PageView>('page', { title: asked, redirect }, LOCK_CHECK_MS)
  const { title = asked, page } = loaded.value ?? {}
  const draft = draftsOf(wiki).find((draft) => draft.title === title || (page && draft.base?.id === page.id))
  return (
    <>
      <PageHead title={title} tab="page" />
      {title !== asked && (
        <p class="muted">
          Redirected from <a href={wiki.href('page', { title: asked, redirect: 'no' })}>{asked}</a>
        </p>
      )}
      {wasMerged && <Note tone="good">Saved, and merged with what others changed while you were editing.</Note>}
      {draft && (
        <Note action={<a href={wiki.href('edit', { title: draft.title })}>Go on editing</a>}>
          You have a draft of this page that is not saved.
        </Note>
      )}
      <When loaded={loaded}>
        {(view) =>
          view.page && !view.page.isDeleted ? (
            <>
              <LockNote view={view} onChange={loaded.reload} />
              {view.page.redirect && !redirect && (
                <Note tone="warn">This redirect loops, or never reaches a page.</Note>
              )}
              <div class="wiki-page">
                <Article page={view.page} attachments={view.attachments} />
                <aside class="stack">
                  <About page={view.page} mayWrite={view.mayWrite} onChange={loaded.reload} />
                  <Attachments view={view} onChange={loaded.reload} />
                </aside>
              </div>
            </>
          ) : (
            <Absent view={view} />
          )
        }
      </When>
    </>
  )
}

function Article({ page, attachments }: { page: Page } & Pick<PageView, 'attachments'>): JSX.Element {
  const { title, text, redirect } = page
  const wiki = useWiki()
  return (
    <article class="card">
      {redirect ? (
        <p>
          This page redirects to <a href={wiki.href('page', { title: redirect })}>{redirect}</a>.
        </p>
      ) : text.trim() ? (
        <Markdown title={title} text={text} attachments={attachments} />
      ) : (
        <Empty title="This page has no text yet" />
      )}
    </article>
  )
}

function Absent({ view: { title, page, mayWrite } }: { view: PageView }): JSX.Element {
  const wiki = useWiki()
  return (
    <div class="card">
      <Empty title={page ? `This page was deleted by ${nameOf(page.user)}` : 'There is no page with this title yet'}>
        <span class="row wiki-offers">
          {mayWrite && (
            <a class="button primary" href={wiki.href('edit', { title })}>
              Create it
            </a>
          )}
          <a class="button" href={page ? wiki.href('history', { title }) : wiki.href('pages')}>
            {page ? 'Restore it from its history' : 'See all pages'}
          </a>
        </span>
      </Empty>
    </div>
  )
}

function About({ page, mayWrite, onChange }: { page: Page; mayWrite: boolean; onChange: () => void }): JSX.Element {
  const wiki = useWiki()
  const action = useAction()
  const [newTitle, setNewTitle] = useState<string>()
  const { title } = page
  const rename = (to: string): void =>
    action.run(async () => {
      await wiki.post('rename', { title, to })
      setNewTitle(undefined)
      wiki.go('page', { title: to })
    })
  const remove = (): void => {
    if (confirm(`Delete “${title}”? It can be restored from its history.`))
      action.run(() => wiki.post('delete', { title }).then(onChange))
  }
  return (
    <section class="card stack">
      <div>
        <h2>Last change</h2>
        <Byline {...page} />
      </div>
      {page.tags.length > 0 && (
        <div class="row">
          <Tags tags={page.tags} />
        </div>
      )}
      <Failure error={action.error} />
      {mayWrite && newTitle === undefined && (
        <div class="row">
          <button onClick={() => setNewTitle(title)}>Rename</button>
          <button class="danger" disabled={action.isBusy} onClick={remove}>
            Delete
          </button>
        </div>
      )}
      {newTitle !== undefined && (
        <form class="stack" onSubmit={(event) => (event.preventDefault(), rename(normalTitle(newTitle)))}>
          <label>
            New title
            <input ref={focus} value={newTitle} required onInput={(event) => setNewTitle(event.currentTarget.value)} />
          </label>
          <div class="row">
            <button class="primary" disabled={action.isBusy}>
              Rename
            </button>
            <button type="button" onClick={() => setNewTitle(undefined)}>
              Cancel
            </button>
          </div>
        </form>
      )}
    </section>
  )
}
