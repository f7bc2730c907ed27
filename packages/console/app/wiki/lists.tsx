/** The views that list pages, and the one that starts a new page. */
import type { ComponentChildren, JSX } from 'preact'
import { normalTitle } from '../../src/wiki/syntax.ts'
import type { Listing, Summary } from '../../src/wiki/types.ts'
import { useTitle } from '../shell/place.ts'
import { Empty, When } from '../shell/states.tsx'
import { draftsOf } from './drafts.ts'
import { Byline, focus, Note, PageHead, Tags } from './parts.tsx'
import { useLive, useWiki } from './wiki.ts'

const FIRST_HITS = 20
const MAX_HITS = 200

export function PagesView({ after }: { after: string | undefined }): JSX.Element {
  const wiki = useWiki()
  return (
    <>
      <Heading text="All pages" />
      {draftsOf(wiki).map(({ title }) => (
        <Note key={title} action={<a href={wiki.href('edit', { title })}>Go on editing</a>}>
          Your draft of “{title}” is not saved.
        </Note>
      ))}
      <When loaded={useLive<Listing>('pages', { after })}>
        {({ pages, next }) => (
          <>
            <Pages pages={pages}>
              <Empty title={after || next ? 'No pages in this part of the list' : 'This wiki has no pages yet'}>
                <a href={wiki.href('new')}>Write a new page</a>
              </Empty>
            </Pages>
            {next !== null && <a href={wiki.href('pages', { after: next })}>Next pages</a>}
          </>
        )}
      </When>
    </>
  )
}

export function ChangesView(): JSX.Element {
  return (
    <>
      <Heading text="Recent changes" />
      <When loaded={useLive<Summary[]>('changes', {})}>
        {(pages) => (
          <Pages pages={pages}>
            <Empty title="Nothing has changed yet">Changes appear here as they are saved.</Empty>
          </Pages>
        )}
      </When>
    </>
  )
}

export function LinksView({ title }: { title: string }): JSX.Element {
  return (
    <>
      <PageHead title={title} tab="links" />
      <When loaded={useLive<Summary[]>('links', { title })}>
        {(pages) => (
          <Pages pages={pages}>
            <Empty title="No page links here">
              Write <code>[[{title}]]</code> in one.
            </Empty>
          </Pages>
        )}
      </When>
    </>
  )
}

export function SearchView(query: Record<'words' | 'tag' | 'limit', string | undefined>): JSX.Element {
  const { words = '', tag, limit } = query
  const wiki = useWiki()
  return (
    <>
      <Heading text={tag === undefined ? `Search for “${words}”` : `Pages tagged “${tag}”`} />
      <When loaded={useLive<Summary[]>('search', { words, tag, limit })}>
        {(pages) => (
          <>
            <Pages pages={pages} words={words}>
              <Empty title="No page was found">
                {words.trim() && <a href={wiki.href('edit', { title: words })}>Create the page “{words}”</a>}
              </Empty>
            </Pages>
            {!limit && pages.length === FIRST_HITS && (
              <a href={wiki.href('search', { words, tag, limit: MAX_HITS })}>Show more</a>
            )}
          </>
        )}
      </When>
    </>
  )
}

export function NewView(): JSX.Element {
  const wiki = useWiki()
  const start = (form: HTMLFormElement): void =>
    wiki.go('edit', { title: normalTitle(form.querySelector('input')?.value ?? '') })
  return (
    <>
      <Heading text="New page" />
      <form class="card stack wiki-new" onSubmit={(event) => (event.preventDefault(), start(event.currentTarget))}>
        <label>
          Title
          <input ref={focus} dir="auto" required pattern=".*\S.*" maxLength={255} />
        </label>
        <div>
          <button class="primary">Start writing</button>
        </div>
      </form>
    </>
  )
}

function Heading({ text }: { text: string }): JSX.Element {
  useTitle(text)
  return <h1>{text}</h1>
}

/** `children` stand in for an empty list. */
function Pages(props: { pages: readonly Summary[]; words?: string; children: ComponentChildren }): JSX.Element {
  const { pages, words = '', children } = props
  const wiki = useWiki()
  if (pages.length === 0) return <div class="card">{children}</div>
  return (
    <ul class="card wiki-list">
      {pages.map((page) => (
        <li key={page.title}>
          <div class="row">
            <a
              class="wiki-title"
              href={wiki.href('page', { title: page.title, redirect: page.redirect ? 'no' : undefined })}
            >
              {marked(page.title, words)}
            </a>
            {page.redirect && <span class="muted">redirects to {page.redirect}</span>}
            {page.isDeleted && <span class="badge bad">deleted</span>}
            <Tags tags={page.tags} />
            <Byline {...page} />
          </div>
          {page.note && <p dir="auto">{marked(page.note, words)}</p>}
        </li>
      ))}
    </ul>
  )
}

function marked(text: string, words: string): ComponentChildren {
  const pattern = words.match(/[\p{L}\p{N}\p{M}]+/gu)?.join('|')
  if (pattern === undefined) return text
  return text.split(new RegExp(`(${pattern})`, 'iu')).map((part, at) => (at % 2 ? <mark key={at}>{part}</mark> : part))
}
