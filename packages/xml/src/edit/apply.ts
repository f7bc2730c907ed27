/** Makes a batch of edits. The result is the tree that an import of its export would give. */
import { InvalidInputError } from '@shoal/core'
import type { Element, Entry, Leaf, Link } from '../form/entry.ts'
import { attributeRulesOf } from '../syntax/doctype.ts'
import { nodesOf, stringOf } from '../tree/content.ts'
import type { TreeReader } from '../tree/reader.ts'
import { run, type Task } from '../tree/task.ts'
import { asInput } from './checks.ts'
import { emptyPlan, planOf, type Plan } from './plan.ts'
import { Rewriter, type Rules } from './rewrite.ts'
import type { Edit, Tree } from './types.ts'

const NO_RULES: Rules = new Map()
const rulesByDoctype = new WeakMap<Leaf, Rules>()

/** New blocks stay in memory, in their links. Throws `InvalidInputError` if the result would not be well-formed. */
export async function applyEdits(tree: Tree, edits: readonly Edit[], reader: TreeReader): Promise<Tree> {
  if (edits.length === 0) return tree
  const plan = planOf(edits)
  const top = await run(tree.isDocument ? editDocument(tree, plan) : rewrite(tree, plan, NO_RULES, false), reader)
  return { ...tree, top }
}

function* editDocument(tree: Tree, plan: Plan): Task<readonly Entry[]> {
  const oldDoctype = doctypeIn(yield* outline(tree.top))
  if (plan.splices.length === 0) return yield* rewrite(tree, plan, yield* rulesOf(oldDoctype), false)

  // The DOCTYPE that the edits leave is the one that applies, so the top is tried out first.
  const trial = new Rewriter(NO_RULES).list(
    tree.top,
    { from: tree.scope, to: tree.scope, depth: 0, isForeign: false },
    { ...emptyPlan(), splices: plan.splices },
  )
  const nodes = yield* outline(yield* trial)
  checkOutline(nodes)
  const doctype = doctypeIn(nodes)
  return yield* rewrite(tree, plan, yield* rulesOf(doctype), doctype !== oldDoctype)
}

function rewrite({ top, scope }: Tree, plan: Plan, rules: Rules, isForeign: boolean): Task<readonly Entry[]> {
  return new Rewriter(rules, () => true).list(top, { from: scope, to: scope, depth: 0, isForeign }, plan)
}

/** A document's own children, without its comments and instructions. */
function* outline(top: readonly Entry[]): Task<(Element | Leaf)[]> {
  const hasOthers = ({ summary: { length, byKind } }: Link): boolean => length > (byKind[2] ?? 0) + (byKind[3] ?? 0)
  return (yield* nodesOf(top, hasOthers)).filter(({ name }) => name.kind !== 'comment' && name.kind !== 'instruction')
}

function checkOutline(nodes: readonly (Element | Leaf)[]): void {
  const kinds = nodes.map(({ name }) => name.kind)
  if (kinds.includes('text')) throw new InvalidInputError('a document cannot have text outside its root element')
  const roots = kinds.filter((kind) => kind === 'element').length
  if (roots !== 1) throw new InvalidInputError(`a document has one root element, and this edit would leave ${roots}`)
  if (kinds.lastIndexOf('doctype') > 0) {
    throw new InvalidInputError('a DOCTYPE may come only once, before the root element')
  }
}

function doctypeIn(nodes: readonly (Element | Leaf)[]): Leaf | undefined {
  const [first] = nodes
  return first?.type === 'leaf' && first.name.kind === 'doctype' ? first : undefined
}

function* rulesOf(doctype: Leaf | undefined): Task<Rules> {
  if (!doctype) return NO_RULES
  const known = rulesByDoctype.get(doctype)
  if (known) return known
  const text = yield* stringOf(doctype.value)
  // An export never says standalone="yes".
  const attributeRules = asInput('invalid DOCTYPE', () => attributeRulesOf(text))
  rulesByDoctype.set(doctype, attributeRules)
  return attributeRules
}
