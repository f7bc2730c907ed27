/** Finds what is below a node without walking all of a large subtree. */
import type { Abortable } from '@shoal/core'
import { decode, keys, prefixes } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import type { Workspace } from '../store/workspace.ts'
import type { Changes } from './changes.ts'

const MAX_WALKED = 64
const IDS_AT_ONCE = 200

/** The node and the saved ones that the session has left below it, or nothing if those are many. */
export async function smallSubtree(
  workspace: Workspace,
  changes: Changes,
  top: string,
  options?: Abortable,
): Promise<Set<string> | undefined> {
  const ids = new Set([top])
  for (const id of ids) {
    for await (const items of workspace.pages({
      prefix: prefixes.children(id),
      limit: MAX_WALKED,
      signal: options?.signal,
    })) {
      for (const { key, data } of items) {
        const child = decode<string>(key, data)
        if (!changes.hasLeft(child)) ids.add(child)
      }
      if (ids.size > MAX_WALKED) return undefined
    }
  }
  return ids
}

/** The UUIDs of all saved nodes below `top`, parents first, a page at a time. It holds one page for each level. */
export async function* idsBelow(workspace: Workspace, top: string, options?: Abortable): AsyncGenerator<string[]> {
  const listing = { prefix: prefixes.children(top), limit: IDS_AT_ONCE, signal: options?.signal }
  for await (const items of workspace.pages(listing)) {
    const ids = items.map(({ key, data }) => decode<string>(key, data))
    yield ids
    for (const id of ids) yield* idsBelow(workspace, id, options)
  }
}

export async function hasVersions(view: View, ids: Iterable<string>): Promise<boolean> {
  const bodies = await Promise.all([...ids].map((id) => view.get(keys.body(id))))
  return bodies.some((body) => body !== undefined && body.versionCount > 0)
}

export async function stampsOf(view: View, ids: ReadonlySet<string>): Promise<Map<string, number | undefined>> {
  return new Map(await Promise.all([...ids].map(async (id) => [id, (await view.get(keys.body(id)))?.stamp] as const)))
}

/** For each record under `prefix`, the UUIDs in its key, a page at a time. */
export async function* idsUnder(workspace: Workspace, prefix: string, options?: Abortable): AsyncGenerator<string[][]> {
  for await (const items of workspace.pages({ prefix, limit: IDS_AT_ONCE, signal: options?.signal }))
    yield items.map(({ key }) => key.split('/').slice(1))
}
