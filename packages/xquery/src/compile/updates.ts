/** Updating expressions, which add to the pending update list, and `copy`, which carries out a list of its own. */
import { fail } from '../error.ts'
import { checkLength, forEach } from '../runtime/stream.ts'
import { after, awaited, perform, type Maybe, type Task } from '../runtime/wait.ts'
import type { Expression, Of } from '../syntax/expression.ts'
import { copyOf } from '../tree/copy.ts'
import { baseUriOf } from '../tree/inherited.ts'
import { Node, Tree } from '../tree/node.ts'
import { refuse, type Primitive } from '../update/pending.ts'
import { plansOf } from '../update/plan.ts'
import { deletion, primitivesOf } from '../update/primitives.ts'
import { rebuilt } from '../update/rebuild.ts'
import { describe, EMPTY, type Sequence } from '../values/item.ts'
import { fromAll, type Code, type Frame, type Hints } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

/** `copy` keeps all namespaces, whatever the prolog says of constructors. */
const WITH_NAMESPACES = { keepsNamespaces: true, inheritsNamespaces: true }

export const UPDATES: Compilers<'update' | 'copy'> = { update, copy }

function update({ at, operands, change, context }: Of<'update'>, scope: Scope): Code {
  const { text } = scope.program.module
  const add = ({ run }: Frame, primitive: Primitive): false => {
    checkLength(run.updates.push({ ...primitive, text, at }))
    return false
  }
  if (change === 'delete') {
    const targets = scope.compile(operands[0] as Expression, { ignoresOrder: true })
    return fromAll(at, (frame) => {
      const done = targets.each(frame, (target) => ((frame.run.at = at), add(frame, deletion(target))))
      return after(done, () => EMPTY)
    })
  }
  const [target, operand] = scope.compileAll(operands) as [Code, Code]
  return fromAll(at, (frame) => {
    const made = after(target.all(frame), (targets) =>
      after(operand.all(frame), (items) => ((frame.run.at = at), primitivesOf(change, targets, items, context))),
    )
    const done = after(made, (primitives) => forEach(primitives, (primitive) => add(frame, primitive)))
    return after(done, () => EMPTY)
  })
}

function copy({ at, operands, variables, context }: Of<'copy'>, scope: Scope, hints: Hints): Code {
  const sources = variables.map((variable, i) => {
    const source = operands[i] as Expression
    return { code: scope.compile(source), slot: scope.slotOf(variable), at: source.at }
  })
  const modify = scope.compile(operands.at(-2) as Expression)
  const result = scope.compile(operands.at(-1) as Expression, hints)

  function* bindModified(frame: Frame): Task<void> {
    const { run, slots } = frame
    const slotsByTree = new Map<Tree, number>()
    for (const source of sources) {
      const tree = yield* awaited(treeCopiedFrom(yield* awaited(source.code.all(frame)), source.at))
      slotsByTree.set(tree, source.slot)
      slots[source.slot] = tree.root
    }
    // After an error, the `try` that catches it puts the outer list back.
    const outer = run.updates
    run.updates = []
    yield* awaited(modify.all(frame))
    const { updates } = run
    run.updates = outer
    run.at = at

    const stray = updates.find(({ target }) => !slotsByTree.has(target.tree))
    if (stray) refuse(stray, 'XUDY0014', 'it changes a node that is not in the copy')
    const plans = yield* awaited(plansOf(updates))
    for (const [tree, slot] of slotsByTree) {
      const plan = plans.get(tree)
      const entry = plan ? yield* rebuilt(tree, plan, context.inheritsNamespaces) : tree.root.entry
      slots[slot] = new Tree(tree.blocks, entry, tree.origin).root
    }
  }
  return {
    each: (frame, take, skip) => after(perform(bindModified(frame)), () => result.each(frame, take, skip)),
    all: (frame) => after(perform(bindModified(frame)), () => result.all(frame)),
    test: (frame) => after(perform(bindModified(frame)), () => result.test(frame)),
  }
}

function treeCopiedFrom(items: Sequence, at: number): Maybe<Tree> {
  const [node] = items
  if (items.length !== 1 || !(node instanceof Node)) {
    fail('XUTY0013', `what is copied must be one node, but is ${describe(items)}`, at)
  }
  const { blocks, origin } = node.tree
  return after(node.parent ? baseUriOf(node.parent) : origin.baseUri, (baseUri) =>
    after(copyOf(node, WITH_NAMESPACES), (entry) => new Tree(blocks, entry, entry.type === 'leaf' ? {} : { baseUri })),
  )
}
