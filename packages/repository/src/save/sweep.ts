/**
 * Clears away removed nodes, from the top down. No save can touch what does not hang from the root, and each step can be
 * repeated, so any number of processes may do this at once, and the next takes up what one leaves.
 */
import { inBackground, mapLimited, pagesOf } from '@shoal/core'
import { NoSuchSpaceError, type Item, type Operation } from '@shoal/names'
import { hasVersions, idsBelow } from '../model/subtree.ts'
import { decode, keys, prefixes, set, unset } from '../store/layout.ts'
import type { Workspace } from '../store/workspace.ts'
import { referencesOf } from './writes.ts'

const NODES_A_ROUND = 64
const NODES_AT_ONCE = 8
const CHILDREN_A_ROUND = 200
/** Even with the longest keys, these fit in a commit. */
const OPERATIONS_A_COMMIT = 600
/** So few versions cannot have more records than one `clear` removes. */
const FEW_VERSIONS = 32

const running = new WeakMap<Workspace, { isDue: boolean }>()

export function sweepSoon(workspace: Workspace): void {
  const current = running.get(workspace)
  if (current) return void (current.isDue = true)
  const run = { isDue: true }
  running.set(workspace, run)
  const sweep = async (): Promise<void> => {
    try {
      while (run.isDue) {
        run.isDue = false
        if (await sweepRound(workspace)) run.isDue = true
      }
    } catch (error) {
      if (!(error instanceof NoSuchSpaceError)) throw error
    } finally {
      running.delete(workspace)
    }
  }
  inBackground(workspace.ports.runtime().log, 'clearing away removed nodes', sweep())
}

async function sweepRound(workspace: Workspace): Promise<boolean> {
  const { entries } = workspace.ports
  // A space that is being restored, or is made again meanwhile, has another marker or none.
  const { item: marker } = await entries.record(workspace.name, keys.marker)
  const { items } = await entries.records(workspace.name, { prefix: prefixes.trash, limit: NODES_A_ROUND })
  if (!marker || items.length === 0) return false
  const undecided = items.filter(({ key, data }) => decode<unknown>(key, data) !== true)
  for (const item of undecided) await decide(workspace, marker, item)
  if (undecided.length > 0) return true

  const ids = items.map(({ key }) => key.slice(prefixes.trash.length))
  const steps = await mapLimited(ids, NODES_AT_ONCE, (id) => nextStep(workspace, id))
  const done = ids.filter((_, index) => steps[index]?.isLast)
  const indexing = await workspace.index.operationsFor(new Map(done.map((id) => [id, null])))
  // What tells a later round what to do goes last, in case this one is cut short.
  const last = done.flatMap((id) => [unset(keys.body(id)), unset(keys.trash(id))])
  for (const operations of pagesOf(
    [...steps.flatMap((step) => step.operations), ...indexing, ...last],
    OPERATIONS_A_COMMIT,
  ))
    if (!(await workspace.commit([{ key: keys.marker, record: true, version: marker.version }], operations)))
      return false
  await workspace.index.onSaved(done.length)
  return true
}

/** Keeps a large subtree if it has versions. To recover or purge it meanwhile changes `item`, and so fails the commit. */
async function decide(workspace: Workspace, marker: Item, item: Item): Promise<void> {
  const id = item.key.slice(prefixes.trash.length)
  const anyOf = (ids: readonly string[]): Promise<boolean> =>
    workspace.read(undefined, (view) => hasVersions(view, ids))
  let isKept = await anyOf([id])
  for await (const ids of isKept ? [] : idsBelow(workspace, id)) if ((isKept = await anyOf(ids))) break
  await workspace.commit(
    [marker, item].map(({ key, version }) => ({ key, record: true, version })),
    isKept ? [unset(item.key)] : [unset(keys.removed(id)), set(keys.trash(id), true)],
  )
}

async function nextStep(
  { ports: { entries }, name }: Workspace,
  id: string,
): Promise<{ operations: Operation[]; isLast: boolean }> {
  const children = await entries.records(name, { prefix: prefixes.children(id), limit: CHILDREN_A_ROUND })
  const operations = children.items.flatMap(({ key, data }) => [
    set(keys.trash(decode<string>(key, data)), true),
    unset(key),
  ])
  if (children.next) return { operations, isLast: false }

  const { item } = await entries.record(name, keys.body(id))
  const body = item && decode(keys.body(id), item.data)
  const isLong = (body?.versionCount ?? 0) > FEW_VERSIONS
  const isLast = !isLong || (await entries.records(name, { prefix: prefixes.own(id), limit: 1 })).items.length === 0
  operations.push({ op: 'clear', prefix: prefixes.own(id) })
  if (isLast) operations.push(...[keys.head(id), keys.guarded(id), ...referencesOf(id, body?.state)].map(unset))
  return { operations, isLast }
}
