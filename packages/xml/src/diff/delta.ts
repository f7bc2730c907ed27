/** Everything that differs between two trees, as a tree of its own. A diff lists it, and a merge joins two. */
import type { Tree } from '../edit/types.ts'
import type { Name } from '../form/name.ts'
import type { TreeReader } from '../tree/reader.ts'
import { alignChildren, alignTop, type Change, type Step } from './align.ts'
import { same, sameLists, type Node } from './equality.ts'
import { Place } from './place.ts'
import { Siblings } from './siblings.ts'

/** Of the two tops, or of two versions of an element. */
export interface Delta {
  readonly before: Place
  readonly after: Place
  readonly attributes: readonly AttributeChange[]
  readonly steps: readonly Step[]
  /** For each step that changes an element. */
  readonly below: Map<Change, Delta>
}

export interface AttributeChange {
  readonly name: Name
  readonly before: Node | undefined
  readonly after: Node | undefined
}

export async function deltaOf(a: Tree, b: Tree, reader: TreeReader): Promise<Delta> {
  const siblings = new Siblings(reader)
  const top: Delta = {
    before: Place.top(siblings, a),
    after: Place.top(siblings, b),
    attributes: [],
    steps: sameLists(a.top, b.top) ? [] : await alignTop(siblings, a.top, b.top),
    below: new Map(),
  }
  const pending = [top]
  for (let delta = pending.pop(); delta; delta = pending.pop()) {
    for (const step of delta.steps) {
      reader.signal?.throwIfAborted()
      if (step.type !== 'change' || step.before.node.type !== 'element' || step.after.node.type !== 'element') continue
      const before = await delta.before.enter(step.before.node, step.before.index)
      const after = await delta.after.enter(step.after.node, step.after.index)
      const steps = await alignChildren(siblings, before.children, after.children)
      const below = { before, after, attributes: attributeChanges(before, after), steps, below: new Map() }
      delta.below.set(step, below)
      pending.push(below)
    }
  }
  return top
}

function attributeChanges(a: Place, b: Place): AttributeChange[] {
  const added = new Map(b.attributes.map((node) => [node.name.key, node]))
  const changes: AttributeChange[] = []
  for (const before of a.attributes) {
    const after = added.get(before.name.key)
    added.delete(before.name.key)
    if (!after || !same(before, after)) changes.push({ name: before.name, before, after })
  }
  for (const after of added.values()) changes.push({ name: after.name, before: undefined, after })
  return changes
}
