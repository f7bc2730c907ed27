/** Changes to pages. Each takes effect in one save of the repository. */
import { randomUUID } from 'node:crypto'
import { ConflictError, InvalidInputError, NotFoundError } from '@shoal/core'
import type { ContentNode, PropertyInput, Session } from '@shoal/repository'
import { replaceDeleted } from './attachments.ts'
import {
  CHANGES,
  findNode,
  firstOf,
  isPagePath,
  linkWordOf,
  nameOf,
  pageOf,
  PAGES,
  pathOf,
  requireLiveNode,
  requireNode,
} from './layout.ts'
import { mergeTags, mergeText, textOf } from './merge.ts'
import { saving } from './saving.ts'
import { linksOf, redirectOf, redirectTo } from './syntax.ts'
import type { Edit, SaveResult, Source } from './types.ts'

export const MAX_TEXT_BYTES = 256 * 1024
export const MAX_LINES = 20_000
export const MAX_TAGS = 32
const KEPT_SAVE_IDS = 32
const MAX_REFERRERS = 16
const END_OF_TIME_MS = 1e14

export function savePage(session: Session, edit: Edit): Promise<SaveResult> {
  return saving<SaveResult>(session, edit.message, async () => {
    const node = await findNode(session, edit.base?.id ?? pathOf(edit.title))
    if (node && !isPagePath(node.path)) return { outcome: 'deleted', title: edit.title }
    const current = node && pageOf(node)
    const title = current?.title ?? edit.title
    const saveIds = [node?.properties.saves ?? []].flat().filter((id) => typeof id === 'number')
    if (saveIds.includes(edit.saveId)) return { outcome: 'saved', title }
    const saves = [edit.saveId, ...saveIds].slice(0, KEPT_SAVE_IDS)

    if (current === undefined || current.isDeleted) {
      if (edit.base) return { outcome: 'deleted', title }
      const create = (): Promise<void> => write(session, title, node, edit, { saves })
      await (node ? replaceDeleted(session, node, edit.message, create) : create())
      return { outcome: 'saved', title }
    }

    const base = edit.base ?? { text: '', tags: [] }
    const regions = mergeText(base.text, edit.text, current.text)
    const tags = mergeTags(base.tags, edit.tags, current.tags)
    const text = textOf(regions)
    if (text === undefined) return { outcome: 'conflict', current, regions, tags }
    if (text !== current.text || tags.join('\n') !== current.tags.join('\n'))
      await write(session, title, node, { text, tags }, { saves })
    return { outcome: text === edit.text ? 'saved' : 'merged', title }
  })
}

export function restorePage(session: Session, title: string, version: number): Promise<void> {
  return saving(session, `Restored version ${version}`, async () => {
    const node = await requireNode(session, title)
    const old = pageOf(await session.version(node.id, version))
    await write(session, title, node, old, { deleted: old.isDeleted || null })
  })
}

/** The node stays, so that its history is still found by its title, under the same rights. */
export function deletePage(session: Session, title: string): Promise<void> {
  return saving(session, 'Deleted', async () => {
    const node = await requireNode(session, title)
    if (!pageOf(node).isDeleted) await write(session, title, node, { text: '', tags: [] }, { deleted: true })
  })
}

export function renamePage(session: Session, title: string, to: string): Promise<void> {
  const message = renameMessage(title, to)
  return saving(session, message, async () => {
    const node = await requireLiveNode(session, title)
    const occupant = await findNode(session, pathOf(to))
    if (to === title || (occupant && pageOf(node).redirect === to)) return
    if (occupant && !pageOf(occupant).isDeleted && pageOf(occupant).redirect !== title)
      throw new ConflictError(`there is a page “${to}” already. Choose another title, or delete that page first.`)
    const rename = async (): Promise<void> => {
      // What had the new title becomes the redirect, and so keeps its history.
      if (occupant) await session.move(occupant.id, pathOf(randomUUID()))
      await session.move(node.id, pathOf(to))
      if (occupant) await session.move(occupant.id, pathOf(title))
      await write(session, to, node, pageOf(node))
      await write(session, title, occupant, { text: redirectTo(to), tags: [] })
      // The redirect and its history have both titles, so it is hidden from whoever the page is, now or later.
      await session.restrict(pathOf(title), node.id)
    }
    await (occupant && pageOf(occupant).isDeleted ? replaceDeleted(session, occupant, message, rename) : rename())
  })
}

export function renameMessage(title: string, to: string): string {
  return `Renamed “${title}” to “${to}”`
}

async function write(
  session: Session,
  title: string,
  node: ContentNode | undefined,
  { text, tags }: Source,
  more: Record<string, PropertyInput> = {},
): Promise<void> {
  // A merge can pass a limit that both edits kept, and such a page would be refused as the base of the next edit.
  if (Buffer.byteLength(text) > MAX_TEXT_BYTES || text.split('\n').length > MAX_LINES || tags.length > MAX_TAGS)
    throw new InvalidInputError(
      `a page holds at most ${MAX_TEXT_BYTES / 1024} KiB, ${MAX_LINES} lines and ${MAX_TAGS} tags. Split it up.`,
    )
  // The name has escapes in it, so the title is here too, for the index.
  const properties = { title, text, links: linksOf(text).map(linkWordOf).join(' '), deleted: null, ...more }
  const input = {
    properties,
    tags: tags.map(nameOf),
    extraTypes: [...new Set([...(node?.extraTypes ?? []), 'versionable'])],
  }
  if (node === undefined && !(await session.exists(PAGES))) await session.add(PAGES)
  const { id } = await (node
    ? session.update(node.id, input, { stamp: node.stamp })
    : session.add(pathOf(title), input))
  // A redirect that becomes a page of its own stays as hidden as it is, and no longer shares the other page's fate.
  if (node && text !== '' && redirectOf(text) === null) await session.restrict(id, null)
  await noteChange(session, id, node === undefined)
}

/** Names sort newest first. A user whose rights end at some pages can still save those. */
async function noteChange(session: Session, id: string, isNew: boolean): Promise<void> {
  const hasFolder = await session.exists(CHANGES)
  const parent = hasFolder ? CHANGES : '/'
  if (!(await session.exists(parent)) || !['write', 'admin'].includes((await session.permissions(parent)).own)) return
  if (!hasFolder) await session.add(CHANGES)
  for (const { path } of isNew ? [] : await firstOf(session.referrers(id), MAX_REFERRERS))
    if (path.startsWith(`${CHANGES}/`)) await session.remove(path).catch(unlessGone)
  await session.add(`${CHANGES}/${END_OF_TIME_MS - Date.now()}-${randomUUID().slice(0, 8)}`, {
    properties: { page: { type: 'weak-reference', id } },
  })
}

/** A rival save has removed it first. That one changed the page too, so ours will conflict and be worked out again. */
function unlessGone(error: unknown): void {
  if (!(error instanceof NotFoundError)) throw error
}
