/** Migrates the index of a workspace from release 0.1.0, which left out the end of a long text. */
import { messageOf, NotFoundError, sum } from '@shoal/core'
import { isLarge, scalarsOf } from '../model/properties.ts'
import { Tree } from '../model/tree.ts'
import { TooManyWordsError } from '../search/vector.ts'
import { decode, keys, prefixes, set, type Body } from '../store/layout.ts'
import type { Workspace } from '../store/workspace.ts'
import { indexedOf } from './text.ts'

/** Less text than this, with all that fits in a body, cannot have the 65,536 terms at which the index stopped. */
const LEAST_CUT_BYTES = 32 * 1024
const BODIES_AT_ONCE = 200

const running = new WeakMap<Workspace, Promise<void>>()

/** Any number of processes may do this at once, and the next takes up where one stops. */
export function reindexLongTexts(workspace: Workspace): Promise<void> {
  const run = running.get(workspace) ?? reindexAll(workspace).finally(() => running.delete(workspace))
  running.set(workspace, run)
  return run
}

async function reindexAll(workspace: Workspace): Promise<void> {
  const reached = await workspace.read(undefined, (view) => view.get(keys.wholeIndex))
  if (reached === true) return
  const after = reached === undefined ? undefined : { key: reached }
  for await (const items of workspace.pages({ prefix: prefixes.bodies, after, limit: BODIES_AT_ONCE })) {
    for (const { key, data } of items) {
      if (!mayBeCut(decode<Body>(key, data))) continue
      await reindex(workspace, key.slice(prefixes.bodies.length))
      await noteProgress(workspace, key)
    }
  }
  await noteProgress(workspace, true)
}

function mayBeCut({ state }: Body): boolean {
  const values = scalarsOf(state).filter(isLarge)
  return sum(values.map(({ type, size }) => (type === 'xml' || type === 'long-string' ? size : 0))) >= LEAST_CUT_BYTES
}

async function reindex(workspace: Workspace, id: string): Promise<void> {
  const { ports, index, name } = workspace
  try {
    await workspace.write(undefined, async (view) => {
      const tree = new Tree(view)
      const chain = (await tree.chain(id)) ?? (await tree.removed(id))?.chain
      const body = await view.get(keys.body(id))
      const nodes = chain && body ? [[id, indexedOf(ports.values, chain[0].name, body.state, {})] as const] : []
      // A workspace that is at its quota must stay searchable.
      const operations = (await index.operationsFor(new Map(nodes))).map((each) => ({ ...each, isUncounted: true }))
      return { operations, result: undefined }
    })
  } catch (error) {
    // One node that can never be indexed whole must not stop the search of all others.
    if (!(error instanceof TooManyWordsError || error instanceof NotFoundError)) throw error
    ports.runtime().log.warn({ workspace: name, node: id, reason: messageOf(error) }, 'cannot index all of a node')
  }
  await index.onSaved(1)
}

function noteProgress(workspace: Workspace, reached: true | string): Promise<void> {
  return workspace.write(undefined, async (view) => ({
    operations: (await view.get(keys.wholeIndex)) === true ? [] : [set(keys.wholeIndex, reached)],
    result: undefined,
  }))
}
