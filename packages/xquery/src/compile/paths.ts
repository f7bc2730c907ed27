/** Steps, paths, and the operators on sets of nodes. */
import { fail } from '../error.ts'
import { goesDown, goesOnly, isAtomicShape, isDisjoint, isOrderedAsItComes, shapeOf } from '../optimise/shape.ts'
import { usesAny } from '../optimise/variables.ts'
import { forEach, Held, type Skip, type Stream, type Take } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Expression, Of } from '../syntax/expression.ts'
import { AXES, isDownward, isReverse, type AxisWalk } from '../tree/axes.ts'
import type { NodeTest } from '../tree/entry.ts'
import { documentOrder, inDocumentOrder, Node } from '../tree/node.ts'
import { childrenOfAll, forwardResults, outermost, sorted, widest } from '../tree/order.ts'
import { describe, type Item } from '../values/item.ts'
import { fromEach, type Code, type Frame, type Hints } from './code.ts'
import { loop } from './control.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

type Nodes = (frame: Frame, take: Take<Node>, skip?: Skip) => Maybe<boolean>

export const PATHS: Compilers<'root' | 'step' | 'path' | 'set'> = { root, step, path, set }

function root({ at, operands }: Of<'root'>, scope: Scope): Code {
  const start = nodesOf(operands[0], scope, {}, 'XPTY0020', at)
  return fromEach(at, (frame, take) =>
    start(frame, ({ tree }) =>
      tree.root.kind === 'document'
        ? take(tree.root)
        : fail('XPDY0050', 'this node is in no document, so a path from it cannot start with "/"', at),
    ),
  )
}

function step(expression: Of<'step'>, scope: Scope, hints: Hints): Code {
  const { at, axis, test, isInAxisOrder, isFromFocus } = expression
  const [start] = expression.operands
  const search = { test, goal: hints.goal }
  const walk: AxisWalk = AXES[axis]
  const shape = shapeOf(start)
  const unordered = nodesOf(
    start,
    scope,
    { goal: goalOf(expression, hints) },
    isFromFocus ? 'XPTY0020' : 'XPTY0019',
    at,
  )
  const starts = shape.order === 'any' ? inOrder(unordered) : unordered

  const startSlot =
    start.kind === 'variable' && start.variable.isItem && !start.variable.global && shape.items === 'nodes'
      ? scope.slotOf(start.variable)
      : undefined
  const joined: Nodes =
    startSlot === undefined
      ? (frame, take, skip) => starts(frame, (node) => walk(node, search, take, skip))
      : (frame, take, skip) => walk(frame.slots[startSlot] as Node, search, take, skip)

  const isFromOne = shape.order === 'single' && (isInAxisOrder || !isReverse(axis))
  if (isFromOne || axis === 'self' || axis === 'attribute' || (isDisjoint(shape) && isDownward(axis)))
    return codeOf(at, joined)
  if (axis === 'child' && !hints.ignoresOrder) {
    return codeOf(at, (frame, take, skip) => childrenOfAll((next) => starts(frame, next), search, take, skip))
  }
  // An attribute is inside its element, but is on no descendant axis except its own.
  if (axis.startsWith('descendant') && (axis !== 'descendant-or-self' || hints.goal || test.kind === 'element')) {
    return codeOf(at, (frame, take, skip) =>
      outermost(
        (next) => starts(frame, next),
        (node) => walk(node, search, take, skip),
      ),
    )
  }
  const isSideways = shape.order !== 'single' && (axis.startsWith('following') || axis.startsWith('preceding'))
  const found: Nodes = isSideways
    ? (frame, take) =>
        widest(
          (next) => starts(frame, next),
          axis,
          (node) => walk(node, search, take),
        )
    : joined
  return codeOf(at, hints.ignoresOrder ? found : inOrder(found))
}

/** What the nodes that a step starts from must have below them. */
function goalOf({ axis, test }: Of<'step'>, { goal }: Hints): NodeTest | undefined {
  if (axis === 'self' || axis === 'descendant-or-self') return goal
  return isDownward(axis) ? (goal?.local === undefined ? test : goal) : undefined
}

function path(expression: Of<'path'>, scope: Scope, hints: Hints): Code {
  const { at, operands, focus } = expression
  const [source, body] = operands
  const isCounted = usesAny(body, [focus.position, focus.size])
  const first = firstStepOf(body)
  const goal = !isCounted && first && goesOnly(body, focus.item, () => true) ? goalOf(first, {}) : undefined
  const starts = nodesOf(source, scope, { goal }, 'XPTY0019', at)

  const isOrdered = isOrderedAsItComes(expression)
  const goesForward = goesOnly(
    body,
    focus.item,
    (move) => goesDown(move) || (move.kind === 'step' && move.axis.startsWith('following')),
  )
  if (!isOrdered && !isCounted && goesForward && shapeOf(source).order !== 'any') {
    const [slot, { all }] = [scope.slotOf(focus.item), scope.compile(body)]
    return codeOf(at, (frame, take) =>
      forwardResults(
        (next) => starts(frame, next),
        (node) => ((frame.slots[slot] = node), all(frame) as Maybe<readonly Node[]>),
        take,
      ),
    )
  }
  const joined = loop({ at, operands, ...focus }, scope, {}, codeOf(at, starts))
  if (isOrdered || isAtomicShape(shapeOf(body))) return joined
  if (shapeOf(body).items === 'nodes') return hints.ignoresOrder ? joined : codeOf(at, inOrder(joined.each))
  return fromEach(at, (frame, take) => nodesOrOthers((next) => joined.each(frame, next), take, at))
}

function firstStepOf(body: Expression): Of<'step'> | undefined {
  const [source] = body.operands
  if (body.kind === 'step' && source?.kind === 'variable') return body
  return source && ['step', 'filter', 'path'].includes(body.kind) ? firstStepOf(source) : undefined
}

/** Nodes are sorted, and other items pass as they come. */
function nodesOrOthers(items: Stream, take: Take, at: number): Maybe<boolean> {
  const nodes = new Held<Node>()
  let hasOthers = false
  const end = items((item) => {
    hasOthers ||= !(item instanceof Node)
    const stop = item instanceof Node ? nodes.add(item) : nodes.items.length === 0 && take(item)
    return hasOthers && nodes.items.length > 0
      ? fail('XPTY0018', 'the last step of a path gives both nodes and other items', at)
      : stop
  })
  return after(end, (stop) => stop || forEach(inDocumentOrder(nodes.items), take))
}

function set({ at, operands, operator }: Of<'set'>, scope: Scope, { ignoresOrder }: Hints): Code {
  const side = (operand: Expression): Nodes => nodesOf(operand, scope, {}, 'XPTY0004', at)
  const [left, right] = [side(operands[0]), side(operands[1])]
  if (operator === 'union') {
    const both: Nodes = (frame, take) => after(left(frame, take), (stop) => stop || right(frame, take))
    return codeOf(at, ignoresOrder ? both : inOrder(both))
  }
  const kept = shapeOf(operands[0]).order === 'any' ? inOrder(left) : left
  return codeOf(at, (frame, take) =>
    after(
      sorted((next) => right(frame, next)),
      (others) => {
        let i = 0
        return kept(frame, (node) => {
          while (i < others.length && documentOrder(others[i] as Node, node) < 0) i++
          const isShared = i < others.length && documentOrder(others[i] as Node, node) === 0
          return isShared === (operator === 'intersect') && take(node)
        })
      },
    ),
  )
}

/** `code` is the error for an item that is no node. */
function nodesOf(source: Expression, scope: Scope, hints: Hints, code: string, at: number): Nodes {
  const { each } = scope.compile(source, hints)
  if (shapeOf(source).items === 'nodes') return each as Nodes
  const refuse = (item: Item): never => fail(code, `expected a node, but found ${describe([item])}`, at)
  return (frame, take) => each(frame, (item) => (item instanceof Node ? take(item) : refuse(item)))
}

function inOrder(nodes: Nodes | Code['each']): Nodes {
  return (frame, take, skip) =>
    after(
      sorted((next) => (nodes as Nodes)(frame, next)),
      (all) => forEach(all, take, skip),
    )
}

function codeOf(at: number, nodes: Nodes): Code {
  return { ...fromEach(at, nodes), test: (frame) => nodes(frame, isFound) }
}

function isFound(): boolean {
  return true
}
