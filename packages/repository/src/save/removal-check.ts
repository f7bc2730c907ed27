/**
 * What stands in the way of a removal: rules and locks below the node, and strong references from outside. A small subtree
 * is walked. For a large one it is cheaper to go through the workspace's guarded nodes and strong references.
 */
import type { Abortable } from '@shoal/core'
import { SaveError } from '../errors.ts'
import { may, requireWritable, type Actor } from '../model/guards.ts'
import { strongTargetsOf } from '../model/properties.ts'
import { idsUnder, smallSubtree, stampsOf } from '../model/subtree.ts'
import { pathOf, Tree, type Chain } from '../model/tree.ts'
import { keys, prefixes } from '../store/layout.ts'
import type { Step } from './step.ts'

export async function checkRemoval(actor: Actor, tree: Tree, step: Step, options: Abortable): Promise<void> {
  const { workspace } = actor
  const seen = step.removal?.seen
  // The fences are read first, and stand in the commit for all that the other views read.
  await Promise.all([keys.fence, ...[...(seen?.keys() ?? [])].map(keys.childFence)].map((key) => tree.view.get(key)))
  const checkAll = (rows: readonly string[][], check: typeof checkGuards): Promise<unknown> =>
    workspace.read(options, (view) =>
      Promise.all(rows.map((ids) => check(actor, new Tree(view, tree.changes), step, ids))),
    )

  const small = seen && (await smallSubtree(workspace, tree.changes, step.id, options))
  if (seen && (!small || [...small].some((id) => !seen.has(id))))
    throw new SaveError(step.path, 'conflict', 'another save has put a node below it')
  if (small && [...(await stampsOf(tree.view, small))].some(([id, stamp]) => stamp !== seen.get(id)))
    throw new SaveError(step.path, 'conflict', 'another save has changed a node below it')
  if (small)
    await checkAll(
      [...small].map((id) => [id]),
      checkGuards,
    )
  else for await (const rows of idsUnder(workspace, prefixes.guarded, options)) await checkAll(rows, checkGuards)
  for (const target of small ?? [undefined])
    for await (const rows of idsUnder(workspace, prefixes.referrers('reference', target), options))
      await checkAll(rows, checkReference)
}

async function checkGuards(actor: Actor, tree: Tree, step: Step, [id = '']: readonly string[]): Promise<void> {
  const chain = await doomed(tree, step, id)
  if (chain) requireWritable(actor, chain, shownPath(actor, step, chain))
}

async function checkReference(
  actor: Actor,
  tree: Tree,
  step: Step,
  [targetId = '', sourceId = '']: readonly string[],
): Promise<void> {
  const target = await doomed(tree, step, targetId)
  if (!target || !(await tree.chain(sourceId))) return
  const state = tree.changes.get(sourceId)?.state
  if (state && !strongTargetsOf(state).has(targetId)) return
  const source = await tree.saved.chain(sourceId)
  const who = source && may(actor, 'read', source) ? pathOf(source) : 'another node'
  throw new SaveError(shownPath(actor, step, target), 'reference', `${who} has a strong reference to it`)
}

/** The saved chain of a node that this removal takes away. */
async function doomed(tree: Tree, step: Step, id: string): Promise<Chain | undefined> {
  const chain = await tree.saved.chain(id)
  return chain?.some((head) => head.id === step.id) && !(await tree.chain(id)) ? chain : undefined
}

function shownPath(actor: Actor, step: Step, chain: Chain): string {
  return may(actor, 'read', chain) ? pathOf(chain) : step.path
}
