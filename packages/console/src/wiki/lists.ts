/** Lists of pages: all, recent, found, linking and missing. */
import { pagesOf } from '@shoal/core'
import { MAX_HITS, type ContentNode, type Hit, type Reference, type Session } from '@shoal/repository'
import {
  CHANGES,
  findNode,
  firstOf,
  isPagePath,
  isTitle,
  linkWordOf,
  nameOf,
  pageOf,
  PAGES,
  pathOf,
  summaryOf,
} from './layout.ts'
import { snippetOf } from './snippet.ts'
import { linksOf } from './syntax.ts'
import type { Listing, Page, Summary } from './types.ts'

const PAGES_AT_ONCE = 100
const MAX_CHANGES = 50
const MAX_BACKLINKS = 200
const READS_AT_ONCE = 16

export async function listPages(session: Session, after?: string): Promise<Listing> {
  const pages: Summary[] = []
  if (!(await session.exists(PAGES))) return { pages, next: null }
  for await (const node of session.children(PAGES, { after: after && nameOf(after) })) {
    const page = pageOf(node)
    // `next` is never a deleted page, whose title not every reader may know.
    if (!page.isDeleted && pages.push(summaryOf(page)) === PAGES_AT_ONCE) return { pages, next: page.title }
  }
  return { pages, next: null }
}

export async function recentChanges(session: Session): Promise<Summary[]> {
  const ids = (await childrenOf(session, CHANGES, MAX_CHANGES)).flatMap(({ properties: { page } }) =>
    isReference(page) ? [page.id] : [],
  )
  // Programs need not note their changes, so the first pages are looked at too.
  const first = (await childrenOf(session, PAGES, PAGES_AT_ONCE)).map(pageOf)
  const others = await pagesAt(
    session,
    ids.filter((id) => !first.some((page) => page.id === id)),
  )
  const newest = [...first, ...others].sort((a, b) => b.timeMs - a.timeMs).slice(0, MAX_CHANGES)
  return inBatches(newest, async (page) => {
    const [version] = await firstOf(session.versions(page.id), 1)
    return summaryOf(page, version?.message ?? undefined)
  })
}

export async function searchPages(
  session: Session,
  { words, tag, limit }: { words: string; tag?: string | undefined; limit: number },
): Promise<Summary[]> {
  if (words.trim() === '' && tag === undefined) return []
  // Some hits are attachments or deleted pages, so the search widens until there are enough others.
  for (let asked = 2 * limit; ; asked = Math.min(MAX_HITS, 8 * asked)) {
    const hits = await hitsFor(session, words, asked, tag)
    const pages: Page[] = []
    for (const batch of pagesOf(pageIdsIn(hits), READS_AT_ONCE)) {
      if (pages.length >= limit) break
      pages.push(...(await pagesAt(session, batch)).filter(({ isDeleted }) => !isDeleted))
    }
    if (pages.length >= limit || hits.length < asked || asked === MAX_HITS)
      return pages
        .slice(0, limit)
        .map((page) => summaryOf(page, page.redirect ? undefined : snippetOf(page.text, words)))
  }
}

export async function linksTo(session: Session, title: string): Promise<Summary[]> {
  // A page that a program wrote has no link words, but it has the title's own.
  const found = await Promise.all([
    hitsFor(session, linkWordOf(title), MAX_BACKLINKS),
    hitsFor(session, title, PAGES_AT_ONCE),
  ])
  return (await pagesAt(session, [...new Set(pageIdsIn(found.flat()))]))
    .filter(({ text }) => linksOf(text).includes(title))
    .sort((a, b) => a.title.localeCompare(b.title))
    .map((page) => summaryOf(page))
}

export async function missingOf(session: Session, titles: readonly string[]): Promise<string[]> {
  const pages = await pagesAt(
    session,
    titles.filter(isTitle).map((title) => pathOf(title)),
  )
  return titles.filter((title) => !pages.some((page) => page.title === title && !page.isDeleted))
}

async function hitsFor(session: Session, words: string, limit: number, tag?: string): Promise<Hit[]> {
  if (!(await session.exists(PAGES))) return []
  return session.search(words, { path: PAGES, limit, tags: tag === undefined ? undefined : [nameOf(tag)] })
}

function pageIdsIn(hits: readonly Hit[]): string[] {
  return hits.filter(({ path }) => isPagePath(path)).map(({ id }) => id)
}

async function childrenOf(session: Session, path: string, limit: number): Promise<ContentNode[]> {
  return (await session.exists(path)) ? firstOf(session.children(path), limit) : []
}

async function pagesAt(session: Session, addresses: readonly string[]): Promise<Page[]> {
  const nodes = await inBatches(addresses, (address) => findNode(session, address))
  return nodes.flatMap((node) => (node && isPagePath(node.path) ? [pageOf(node)] : []))
}

async function inBatches<T, R>(items: readonly T[], read: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  for (let at = 0; at < items.length; at += READS_AT_ONCE)
    results.push(...(await Promise.all(items.slice(at, at + READS_AT_ONCE).map(read))))
  return results
}

function isReference(value: unknown): value is Reference {
  return typeof value === 'object' && value !== null && 'id' in value
}
