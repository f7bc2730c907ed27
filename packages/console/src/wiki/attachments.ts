/** The files of a page, which are its children. */
import { NotFoundError } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import type { Content, ContentNode, Session } from '@shoal/repository'
import { saving } from './editing.ts'
import { findNode, firstOf, nameOf, pathOf, requireLiveNode, titleOf } from './layout.ts'
import type { Attachment } from './types.ts'

const MAX_LISTED = 200

export async function attachmentsOf(session: Session, pageId: string): Promise<Attachment[]> {
  return (await firstOf(session.children(pageId), MAX_LISTED)).flatMap((node) => {
    const content = contentOf(node)
    return content ? [{ name: titleOf(node.name), sizeBytes: content.size, user: node.modified?.user ?? null }] : []
  })
}

export async function attachedValue(session: Session, title: string, name: string): Promise<StoredValue> {
  await requireLiveNode(session, title)
  const content = contentOf(await findNode(session, pathOf(title, name)))
  if (content === undefined) throw new NotFoundError(`the page “${title}” has no attachment “${name}”.`)
  return { kind: content.type, ref: content.ref, size: content.size }
}

/** By id, since the page may be renamed during a long upload. */
export function attach(session: Session, pageId: string, name: string, { ref, size }: StoredValue): Promise<void> {
  return saving(session, '', async () => {
    const path = `${(await session.get(pageId)).path}/${nameOf(name)}`
    const input = { properties: { content: { type: 'file', ref, size } } } as const
    await ((await session.exists(path)) ? session.update(path, input) : session.add(path, input))
  })
}

export function detach(session: Session, title: string, name: string): Promise<void> {
  return saving(session, '', async () => {
    if (await session.exists(pathOf(title, name))) await session.remove(pathOf(title, name))
  })
}

function contentOf(node: ContentNode | undefined): Content | undefined {
  const content = node?.properties.content
  return typeof content === 'object' && 'ref' in content ? content : undefined
}
