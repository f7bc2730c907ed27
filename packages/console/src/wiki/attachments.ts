/** The files of a page, which are its children. */
import { ConflictError, NotFoundError, rawBlock } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import type { ContentNode, Session } from '@shoal/repository'
import { saving } from './editing.ts'
import { findNode, firstOf, isPagePath, nameOf, pageOf, pathOf, requireLiveNode, titleOf } from './layout.ts'
import type { Attachment } from './types.ts'

const MAX_LISTED = 200

export async function attachmentsOf(session: Session, pageId: string): Promise<Attachment[]> {
  return (await firstOf(session.children(pageId), MAX_LISTED)).flatMap((node) => {
    const content = contentOf(node)
    return content
      ? [{ name: titleOf(node.name), sizeBytes: content.size, timeMs: node.modified?.time.getTime() ?? 0 }]
      : []
  })
}

/** A redirect has only the files of what it was before, which may be a deleted page. */
export async function attachedValue(
  session: Session,
  title: string,
  name: string,
  { mayReadPast }: { mayReadPast: boolean },
): Promise<StoredValue> {
  const node = await (mayReadPast ? requireLiveNode(session, title) : findNode(session, pathOf(title)))
  const page = node && pageOf(node)
  const isShown = mayReadPast || (page && !page.isDeleted && !page.redirect)
  const content = isShown ? contentOf(await findNode(session, pathOf(title, name))) : undefined
  if (content === undefined) throw new NotFoundError(`the page “${title}” has no attachment “${name}”.`)
  return content
}

/** The page whose files are to change. A title may have become a redirect, which is another node. */
export async function ownerOf(session: Session, title: string, id: string | undefined): Promise<ContentNode> {
  const node = await (id === undefined ? requireLiveNode(session, title) : findNode(session, id))
  if (node === undefined || !isPagePath(node.path) || pageOf(node).isDeleted)
    throw new NotFoundError(`the page “${title}” was deleted.`)
  const { redirect } = pageOf(node)
  if (id === undefined && redirect) throw new ConflictError(`the page “${title}” now leads to “${redirect}”.`)
  return node
}

/** By id, since the page may be renamed during a long upload. */
export function attach(session: Session, pageId: string, name: string, value: StoredValue): Promise<void> {
  return saving(session, '', async () => {
    const path = `${(await session.get(pageId)).path}/${nameOf(name)}`
    // A small file has not been stored yet, so it goes in as bytes.
    const input = { properties: { content: value.content ?? { type: value.kind, ref: value.ref } } }
    await ((await session.exists(path)) ? session.update(path, input) : session.add(path, input))
  })
}

export function detach(session: Session, pageId: string, name: string): Promise<void> {
  return saving(session, '', async () => {
    const path = `${(await session.get(pageId)).path}/${nameOf(name)}`
    if (await session.exists(path)) await session.remove(path)
  })
}

function contentOf(node: ContentNode | undefined): StoredValue | undefined {
  const content = node?.properties.content
  if (content instanceof Uint8Array) return { kind: 'file', ref: rawBlock(content).ref, size: content.length, content }
  if (typeof content !== 'object' || !('ref' in content)) return undefined
  return { kind: content.type, ref: content.ref, size: content.size }
}
