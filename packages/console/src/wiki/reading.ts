/** One page: what it shows, and its history. */
import type { ContentNode, Session } from '@shoal/repository'
import { attachmentsOf } from './attachments.ts'
import { findNode, isTitle, pageOf, PAGES, pathOf, requireNode } from './layout.ts'
import { compare } from './merge.ts'
import type { Comparison, Page, PageView, Source, Version } from './types.ts'

const MAX_REDIRECTS = 8
const VERSIONS_AT_ONCE = 50

export async function viewPage(session: Session, asked: string, shouldFollow: boolean): Promise<PageView> {
  const { title, node } = await locate(session, asked, shouldFollow)
  const page = node ? pageOf(node) : null
  const [lock, attachments, own] = await Promise.all([
    node && session.lockOn(node.id),
    page && !page.isDeleted ? attachmentsOf(session, page.id) : [],
    permissionAt(session, node ? [node.id] : [PAGES, '/']),
  ])
  return {
    title,
    page,
    lock: lock ? { user: lock.user, expiresMs: lock.expires.getTime() } : null,
    attachments,
    mayWrite: own === 'write' || own === 'admin',
    mayBreakLock: own === 'admin',
  }
}

/** Newest first. */
export async function historyOf(session: Session, title: string, before = Infinity): Promise<Version[]> {
  const versions: Version[] = []
  for await (const { number, time, user, message } of session.versions((await requireNode(session, title)).id)) {
    if (number < before) versions.push({ number, timeMs: time.getTime(), user, message })
    if (versions.length === VERSIONS_AT_ONCE) break
  }
  return versions
}

export async function versionOf(session: Session, title: string, version: number): Promise<Page> {
  return pageOf(await session.version((await requireNode(session, title)).id, version))
}

/** Version 0 is the empty page before the first. */
export async function compareVersions(session: Session, title: string, from: number, to: number): Promise<Comparison> {
  const sourceOf = async (version: number): Promise<Source> =>
    version === 0 ? { text: '', tags: [] } : versionOf(session, title, version)
  return compare(...(await Promise.all([sourceOf(from), sourceOf(to)])))
}

/** Redirects that do not end leave the reader at the first, where it can be mended. */
export async function locate(
  session: Session,
  asked: string,
  shouldFollow: boolean,
): Promise<{ title: string; node: ContentNode | undefined }> {
  const first = { title: asked, node: await findNode(session, pathOf(asked)) }
  for (let place = first, hops = 0; shouldFollow && hops <= MAX_REDIRECTS; hops++) {
    const title = place.node && pageOf(place.node).redirect
    if (!title) return place
    if (!isTitle(title)) break
    place = { title, node: await findNode(session, pathOf(title)) }
  }
  return first
}

/** At the first of these nodes that is there. */
async function permissionAt(session: Session, addresses: readonly string[]): Promise<string> {
  for (const address of addresses) if (await session.exists(address)) return (await session.permissions(address)).own
  return 'none'
}
