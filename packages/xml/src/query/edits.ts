/** From the plan of an update to the edits of a stored value. */
import * as xquery from '@shoal/xquery'
import type { Address, Edit, Fragment, Scope, Tree } from '../edit/types.ts'
import type { Link } from '../form/entry.ts'
import { overLimit } from '../syntax/limits.ts'
import { NO_SCOPE, stringOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { QueryError } from './error.ts'
import type { Evaluation } from './evaluation.ts'
import { storedElement, storedLeaf } from './stored-form.ts'

/** Each edit has its whole address, so many edits deep down cost their number times their depth. */
const MAX_SUM_OF_DEPTHS = 50_000_000

export async function editsFrom({ updates }: xquery.Outcome, tree: Tree, evaluation: Evaluation): Promise<Edit[]> {
  const { reader } = evaluation
  const plan = await planFor(updates, tree, evaluation)
  if (!plan) return []
  if (plan.leaf) return [loneLeafEdit(plan.leaf)]

  const changed = plan.branches.filter((branch) => editCountOf(branch) > 0)
  if (changed.reduce((sum, branch) => sum + editCountOf(branch) * branch.node.depth, 0) > MAX_SUM_OF_DEPTHS) {
    throw new QueryError(overLimit('the sum of the depths of its changes', MAX_SUM_OF_DEPTHS, 'levels'), 'XPDY0130')
  }
  const scopes = await xquery.drive(
    () => xquery.mapAll(changed, ({ node }) => xquery.namespacesOf(node)),
    reader.signal,
  )
  function* all(): Task<Edit[]> {
    const edits = []
    for (const [i, branch] of changed.entries()) {
      for (const edit of yield* editsOf(branch, addressIn(tree, branch.node), scopes[i] ?? NO_SCOPE)) edits.push(edit)
    }
    return edits
  }
  return xquery.drive(() => evaluation.perform(all()), reader.signal)
}

/** A lone node is the first of the nodes at its tree's top. */
export function addressIn({ isDocument }: Tree, { address }: xquery.Node): Address {
  return isDocument ? address : [0, ...address]
}

/** Changes to nodes that the query made are checked, but have no effect that anyone could see. */
async function planFor(
  updates: xquery.Outcome['updates'],
  tree: Tree,
  evaluation: Evaluation,
): Promise<xquery.Plan | undefined> {
  const stray = updates.find(({ target }) => (evaluation.sourceOf(target) ?? tree) !== tree)
  if (stray) {
    xquery.refuse(stray, 'XUDY0014', 'it changes a node of a variable. Only the document itself can be changed')
  }
  const plans = await xquery.drive(() => xquery.plansOf(updates), evaluation.reader.signal)
  return plans.get((await evaluation.rootOf(tree)).tree)
}

function loneLeafEdit(leaf: xquery.LeafEntry): Edit {
  if (leaf.name.kind === 'attribute') throw new QueryError('an attribute can be changed only within its element')
  return {
    type: 'splice',
    parent: [],
    index: 0,
    deleteCount: 1,
    insert: [{ entry: storedLeaf(leaf), scope: NO_SCOPE }],
  }
}

function editCountOf({ name, removed, added, splices }: xquery.BranchPlan): number {
  return (name ? 1 : 0) + removed.length + added.length + splices.length
}

function* editsOf(branch: xquery.BranchPlan, at: Address, scope: Scope): Task<Edit[]> {
  const edits: Edit[] = branch.name ? [{ type: 'rename', at, name: branch.name }] : []
  for (const name of branch.removed) edits.push({ type: 'attribute', at, name, value: null })
  for (const { name, value } of branch.added) {
    edits.push({ type: 'attribute', at, name, value: yield* stringOf(value as string | Link) })
  }
  for (const { index, deleteCount, insert: children } of branch.splices) {
    const insert: Fragment[] = []
    for (const child of children) {
      insert.push({ entry: child.type === 'leaf' ? storedLeaf(child) : yield* storedElement(child, scope, 0), scope })
    }
    edits.push({ type: 'splice', parent: at, index, deleteCount, insert })
  }
  return edits
}
