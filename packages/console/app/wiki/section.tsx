/** The wiki's frame, and which of its views is shown. */
import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import { normalTitle } from '../../src/wiki/syntax.ts'
import type { Notice } from '../../src/wiki/types.ts'
import type { Place, SectionProps } from '../shell/place.ts'
import { Empty } from '../shell/states.tsx'
import { EditView } from './editor.tsx'
import { DiffView, HistoryView, VersionView } from './history.tsx'
import { ChangesView, LinksView, NewView, PagesView, SearchView } from './lists.tsx'
import { useNews } from './notices.ts'
import { ReadView } from './page.tsx'
import { nameOf } from './parts.tsx'
import { HOME, TurnContext, useWiki, Wiki, WikiContext } from './wiki.ts'

const VERBS: Readonly<Record<Notice['type'], string>> = {
  added: 'created',
  changed: 'changed',
  moved: 'renamed a page to',
  removed: 'removed',
  locked: 'locked',
  unlocked: 'unlocked',
  attachments: 'changed the attachments of',
}

export function WikiSection({ place, user }: SectionProps): JSX.Element {
  const space = place.parameters.get('space') ?? undefined
  const wiki = useMemo(() => new Wiki(space, user.name), [space, user.name])
  const { turn, isConnected, notice } = useNews(wiki)
  return (
    <WikiContext.Provider value={wiki}>
      <TurnContext.Provider value={turn}>
        <Bar place={place} isConnected={isConnected} />
        <View key={`${user.name} ${place.view} ${place.parameters.toString()}`} place={place} />
        <div class="wiki-news" role="status">
          {notice && (
            <p class="card">
              {nameOf(notice.user)} {VERBS[notice.type]}{' '}
              <a href={wiki.href('page', { title: notice.title })}>{notice.title}</a>
            </p>
          )}
        </div>
      </TurnContext.Provider>
    </WikiContext.Provider>
  )
}

function Bar({ place: { view, parameters }, isConnected }: { place: Place; isConnected: boolean }): JSX.Element {
  const wiki = useWiki()
  const words = parameters.get('words') ?? ''
  const link = (to: string, label: string, isCurrent = view === to): JSX.Element => (
    <a href={wiki.href(to)} aria-current={isCurrent ? 'page' : undefined}>
      {label}
    </a>
  )
  const search = (form: HTMLFormElement): void => wiki.go('search', { words: form.querySelector('input')?.value })
  return (
    <div class="row wiki-bar">
      <nav class="row" aria-label="Wiki">
        {link('page', HOME, ['', 'page'].includes(view) && (parameters.get('title') ?? HOME) === HOME)}
        {link('pages', 'All pages')}
        {link('changes', 'Recent changes')}
        {link('new', 'New page')}
        {wiki.space && <span class="badge">{wiki.space}</span>}
        {!isConnected && <span class="badge warn">Reconnecting…</span>}
      </nav>
      <form class="row" role="search" onSubmit={(event) => (event.preventDefault(), search(event.currentTarget))}>
        <input
          key={words}
          class="grow"
          type="search"
          aria-label="Search the wiki"
          placeholder="Search the wiki"
          defaultValue={words}
          maxLength={500}
          required
        />
        <button>Search</button>
      </form>
    </div>
  )
}

function View({ place: { view, parameters } }: { place: Place }): JSX.Element {
  const text = (name: string): string | undefined => parameters.get(name) ?? undefined
  const title = normalTitle(text('title') ?? HOME)
  switch (view) {
    case '':
    case 'page':
      return <ReadView title={title} redirect={text('redirect')} wasMerged={parameters.has('merged')} />
    case 'edit':
      return <EditView title={title} />
    case 'history':
      return <HistoryView title={title} before={text('before')} />
    case 'version':
      return <VersionView title={title} version={Number(text('version'))} />
    case 'diff':
      return <DiffView title={title} from={Number(text('from'))} to={Number(text('to'))} />
    case 'links':
      return <LinksView title={title} />
    case 'pages':
      return <PagesView after={text('after')} />
    case 'changes':
      return <ChangesView />
    case 'search':
      return <SearchView words={text('words')} tag={text('tag')} limit={text('limit')} />
    case 'new':
      return <NewView />
    default:
      return <Empty title="The wiki has no such view">Choose one above.</Empty>
  }
}
