/** Texts that say where a node is. */
import { FN_URI } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { countOf, forEach } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import { nodeTest } from './entry.ts'
import type { Node } from './node.ts'
import { childrenForwards } from './siblings.ts'

/** By parent and step, the child that was numbered last. Counting goes on from it, so a run of siblings is linear. */
const counted = new WeakMap<Node, Map<string, { index: number; position: number }>>()

/** Of letters and digits, and different for every node. */
export function idOf(node: Node): string {
  spend(node.depth)
  return `t${[node.tree.id, ...node.address].join('n')}${node.kind === 'attribute' ? 'a' : ''}`
}

/** What `fn:path` gives. */
export function pathOf(node: Node): Maybe<string> {
  const steps: [parent: Node, child: Node][] = []
  for (let child = node; child.parent; child = child.parent) steps.push([child.parent, child])
  let path = node.tree.root.kind === 'document' ? '' : `Q{${FN_URI}}root()`
  const done = forEach(steps.reverse(), ([parent, child]) =>
    after(stepTo(child, parent), (step) => {
      checkStringLength((path += `/${step}`).length)
      return false
    }),
  )
  return after(done, () => path || '/')
}

function stepTo(node: Node, parent: Node): Maybe<string> {
  const { kind, local, uri } = node.entry.name
  if (kind === 'attribute') return uri === '' ? `@${local}` : `@Q{${uri}}${local}`
  const step =
    kind === 'element' ? `Q{${uri}}${local}` : `${kind === 'instruction' ? 'processing-instruction' : kind}(${local})`
  return after(positionOf(node, parent, step), (position) => `${step}[${position}]`)
}

function positionOf({ kind, index, entry: { name } }: Node, parent: Node, step: string): Maybe<number> {
  const bySteps = counted.get(parent) ?? new Map<string, { index: number; position: number }>()
  counted.set(parent, bySteps)
  const last = bySteps.get(step) ?? { index: 0, position: 1 }
  const test = nodeTest(kind, name.local || undefined, kind === 'element' ? name.uri : undefined)
  const [from, to] = [Math.min(last.index, index), Math.max(last.index, index)]
  const between = countOf((take, skip) =>
    childrenForwards({ parent, search: { test, goal: undefined }, from, to, take, skip }),
  )
  return after(between, (count) => {
    const position = last.position + (index < last.index ? -count : count)
    bySteps.set(step, { index, position })
    return position
  })
}
