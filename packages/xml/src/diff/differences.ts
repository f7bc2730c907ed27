/** Lists the differences between two trees. */
import type { ContentKey } from '@shoal/core'
import type { Tree } from '../edit/types.ts'
import { nodeOf, type XmlNode } from '../node.ts'
import type { TreeReader } from '../tree/reader.ts'
import type { Step } from './align.ts'
import { deltaOf, type Delta } from './delta.ts'
import type { Node } from './equality.ts'

export interface Difference {
  /** A `change` to an element is a rename. What differs inside it is listed apart. */
  readonly type: 'insert' | 'delete' | 'change'
  /** An XPath that selects the node in the first document, or for an insert in the second. */
  readonly path: string
  readonly before?: XmlNode
  readonly after?: XmlNode
}

type Side = 'before' | 'after'

/** The smallest nodes that differ, in document order. */
export async function diffTrees(
  a: Tree,
  b: Tree,
  reader: TreeReader,
  keys: Partial<Record<Side, ContentKey | undefined>> = {},
): Promise<Difference[]> {
  const nodeIn = (delta: Delta, side: Side, entry: Node): XmlNode =>
    nodeOf({ entry, scope: delta[side].scope }, keys[side])
  const differences: Difference[] = []
  const pending: { delta: Delta; step: Step }[] = []
  const enter = (delta: Delta): void => {
    for (const { name, before, after } of delta.attributes) {
      differences.push({
        type: before ? (after ? 'change' : 'delete') : 'insert',
        path: (before ? delta.before : delta.after).pathOfAttribute(name),
        ...(before && { before: nodeIn(delta, 'before', before) }),
        ...(after && { after: nodeIn(delta, 'after', after) }),
      })
    }
    for (const step of delta.steps.toReversed()) pending.push({ delta, step })
  }

  enter(await deltaOf(a, b, reader))
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { delta, step } = next
    const { before, after } = delta
    if (step.type === 'splice') {
      for (const child of step.deleted) {
        differences.push({
          type: 'delete',
          path: await before.pathOf(child),
          before: nodeIn(delta, 'before', child.node),
        })
      }
      for (const child of step.inserted) {
        differences.push({ type: 'insert', path: await after.pathOf(child), after: nodeIn(delta, 'after', child.node) })
      }
      continue
    }
    const below = delta.below.get(step)
    if (!below || step.before.node.name.key !== step.after.node.name.key) {
      differences.push({
        type: 'change',
        path: await before.pathOf(step.before),
        before: nodeIn(delta, 'before', step.before.node),
        after: nodeIn(delta, 'after', step.after.node),
      })
    }
    if (below) enter(below)
  }
  return differences
}
