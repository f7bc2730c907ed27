/** A batch of edits, sorted into the shape of the tree, so that one pass makes them all. */
import { InvalidInputError } from '@shoal/core'
import type { AttributeChange } from './start-tag.ts'
import type { Edit, Fragment, QualifiedName } from './types.ts'

interface Splice {
  readonly index: number
  readonly deleteCount: number
  readonly insert: readonly Fragment[]
}

/** What is to happen to one node and below it. */
export interface Plan {
  name?: QualifiedName
  readonly attributes: AttributeChange[]
  readonly splices: Splice[]
  readonly children: Map<number, Plan>
}

export function emptyPlan(): Plan {
  return { attributes: [], splices: [], children: new Map() }
}

export function planOf(edits: readonly Edit[]): Plan {
  const top = emptyPlan()
  for (const edit of edits) {
    let plan = top
    for (const index of edit.type === 'splice' ? edit.parent : edit.at) {
      const child = plan.children.get(index) ?? emptyPlan()
      plan.children.set(index, child)
      plan = child
    }
    if (edit.type === 'splice') plan.splices.push(edit)
    else if (plan === top) throw new InvalidInputError('a document has no name or attributes: edit its root element')
    else if (edit.type === 'rename') plan.name = edit.name
    else plan.attributes.push(edit)
  }
  return top
}

/** The changes to a list of `size` nodes, in the order in which a pass meets them. */
export function stepsOf(plan: Plan, size: number): (Splice | { index: number; plan: Plan })[] {
  // The sort is stable, so inserts at one index keep their order and come before the node there.
  const steps = [...plan.splices, ...Array.from(plan.children, ([index, child]) => ({ index, plan: child }))]
  for (const step of steps) {
    const count = 'plan' in step ? 1 : step.deleteCount
    if ([step.index, count].every((n) => Number.isInteger(n) && n >= 0) && step.index + count <= size) continue
    throw new InvalidInputError(`index ${step.index} is out of range for a list of size ${size}`)
  }
  return steps.sort((a, b) => a.index - b.index)
}
