/** Migrates the redirects that renames left in release 0.1.0, which did not share the rights of their pages. */
import { boundedMap } from '@shoal/core'
import { MAX_HITS, SaveError, type ContentNode, type Repository, type Session } from '@shoal/repository'
import { renameMessage } from './editing.ts'
import { saving } from './saving.ts'
import { findNode, firstOf, isPagePath, pageOf, PAGES } from './layout.ts'
import { locate } from './reading.ts'

const MAX_REMEMBERED_WIKIS = 256

/** The function that it gives resolves once a wiki is migrated. A process looks at each wiki once, and marks nothing in it. */
export function redirectMigration(repository: Repository): (space: string) => Promise<void> {
  const runs = boundedMap<string, Promise<boolean>>(MAX_REMEMBERED_WIKIS)
  return async (space) => {
    const run = runs.get(space) ?? repository.open(space, { create: false }).then(restrictAll)
    runs.set(space, run)
    let isDone = false
    try {
      isDone = await run
    } finally {
      if (!isDone) runs.delete(space)
    }
  }
}

/** False if a lock was in the way of one. */
async function restrictAll(session: Session): Promise<boolean> {
  let isDone = true
  for await (const node of candidatesIn(session)) {
    try {
      await saving(session, '', () => restrictIfOld(session, node))
    } catch (error) {
      if (!(error instanceof SaveError)) throw error
      isDone = false
    }
  }
  return isDone
}

async function* candidatesIn(session: Session): AsyncGenerator<ContentNode> {
  if (!(await session.exists(PAGES))) return
  const hits = await session.search('redirect', { path: PAGES, limit: MAX_HITS })
  if (hits.length === MAX_HITS) return yield* session.children(PAGES)
  for (const { id, path } of hits) {
    const node = isPagePath(path) ? await findNode(session, id) : undefined
    if (node) yield node
  }
}

async function restrictIfOld(session: Session, node: ContentNode): Promise<void> {
  const { id, title, redirect } = pageOf(node)
  if (redirect === null || (await session.permissions(id)).restrictedBy) return
  const [latest] = await firstOf(session.versions(id), 1)
  if (latest?.message !== renameMessage(title, redirect)) return
  const { node: page } = await locate(session, title, true)
  if (page && page.id !== id) await session.restrict(id, page.id)
}
