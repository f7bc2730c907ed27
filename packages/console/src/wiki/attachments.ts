/** The files of a page, which are its children. They have versions, so the repository keeps what is replaced or removed. */
import { ConflictError, NotFoundError, rawBlock } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import { SaveError, type ContentNode, type Session } from '@shoal/repository'
import { findNode, firstOf, isPagePath, nameOf, pageOf, pathOf, requireLiveNode, titleOf } from './layout.ts'
import { saving } from './saving.ts'
import type { Attachment } from './types.ts'

const MAX_LISTED = 200
/** So many removals fit in one save with a change of their page. */
const DETACHED_AT_ONCE = 50
const VERSIONABLE = 'versionable'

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
    const old = await findNode(session, path)
    if (old) await keepVersions(session, [old])
    await (old ? session.update(old.id, input) : session.add(path, { ...input, extraTypes: [VERSIONABLE] }))
  })
}

export function detach(session: Session, pageId: string, name: string): Promise<void> {
  return saving(session, '', async () => {
    const node = await findNode(session, `${(await session.get(pageId)).path}/${nameOf(name)}`)
    if (node) await remove(session, [node])
  })
}

/**
 * Saves `change`, which makes another page of a deleted one, and removes that one's attachments. They may take several
 * saves before it, so those are undone if it is refused.
 */
export async function replaceDeleted(
  session: Session,
  page: ContentNode,
  message: string,
  change: () => Promise<void>,
): Promise<void> {
  const isUntouched = async (): Promise<boolean> => (await session.get(page.id)).stamp === page.stamp
  const removeUnlessRestored = async (nodes: readonly ContentNode[]): Promise<void> => {
    if (!(await isUntouched())) throw new SaveError(page.path, 'conflict', 'another save has changed it')
    await remove(session, nodes)
  }
  const removed: string[] = []
  const batch: ContentNode[] = []
  try {
    for await (const child of session.children(page.id)) {
      if (batch.length === DETACHED_AT_ONCE) {
        await removeUnlessRestored(batch)
        await session.save()
        removed.push(...batch.splice(0).map(({ id }) => id))
      }
      if (contentOf(child)) batch.push(child)
    }
    await removeUnlessRestored(batch)
    await change()
    await session.save({ message: message || undefined })
  } catch (error) {
    session.discard()
    if (removed.length > 0 && (await isUntouched())) for (const id of removed) await session.recover(id)
    throw error
  }
}

async function remove(session: Session, nodes: readonly ContentNode[]): Promise<void> {
  await keepVersions(session, nodes)
  for (const { id } of nodes) await session.remove(id)
}

/** One that a program added may have no version yet. Only a save of its own keeps what it holds now. */
async function keepVersions(session: Session, nodes: readonly ContentNode[]): Promise<void> {
  const unversioned = nodes.filter(({ extraTypes }) => !extraTypes.includes(VERSIONABLE))
  for (const { id, extraTypes, stamp } of unversioned)
    await session.update(id, { extraTypes: [...extraTypes, VERSIONABLE] }, { stamp })
  if (unversioned.length > 0) await session.save()
}

function contentOf(node: ContentNode | undefined): StoredValue | undefined {
  const content = node?.properties.content
  if (content instanceof Uint8Array) return { kind: 'file', ref: rawBlock(content).ref, size: content.length, content }
  if (typeof content !== 'object' || !('ref' in content)) return undefined
  return { kind: content.type, ref: content.ref, size: content.size }
}
