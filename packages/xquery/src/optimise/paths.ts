/** Turns paths into chains of steps wherever no position is at stake, so that they stream and skip. */
import type { Expression, Of } from '../syntax/expression.ts'
import { nodeTest } from '../tree/entry.ts'
import { isPositional, shapeOf } from './shape.ts'
import { hasEffects, isRepeatable, usesAny } from './variables.ts'

export function simplifyPath(path: Of<'path'>): Expression {
  const { at, focus } = path
  const [source, body] = path.operands
  const through = (inner: Expression): Expression => simplifyPath({ ...path, operands: [source, inner] })
  const isApart = (part: Expression): boolean => !usesAny(part, Object.values({ ...focus })) && !hasEffects(part)
  const isFocus = (part: Expression): boolean => part.kind === 'variable' && part.variable === focus.item
  const givesNodes = (part: Expression): boolean => isFocus(part) || shapeOf(part).items === 'nodes'

  if (isFocus(body)) {
    return {
      kind: 'step',
      at,
      operands: [source],
      axis: 'self',
      test: nodeTest(),
      isInAxisOrder: false,
      isFromFocus: false,
    }
  }
  if (body.kind === 'step' && givesNodes(body.operands[0])) {
    const start = isFocus(body.operands[0]) ? source : through(body.operands[0])
    return simplifyStep({ ...body, operands: [start], isInAxisOrder: false, isFromFocus: false })
  }
  if (body.kind === 'filter' && !isPositional(body) && givesNodes(body.operands[0]) && isApart(body.operands[1])) {
    return { ...body, operands: [through(body.operands[0]), body.operands[1]] }
  }
  if (body.kind === 'path' && givesNodes(body) && givesNodes(body.operands[0]) && isApart(body.operands[1])) {
    const [first, rest] = body.operands
    if (!usesAny(rest, [body.focus.position, body.focus.size])) return { ...body, operands: [through(first), rest] }
  }
  if (
    body.kind === 'set' &&
    body.operator === 'union' &&
    isAnyNodeOn('descendant-or-self', source) &&
    isRepeatable(source)
  ) {
    const [left, right] = body.operands
    if (givesNodes(left) && givesNodes(right)) return { ...body, operands: [through(left), through(right)] }
  }
  return path
}

export function simplifyStep(step: Of<'step'>): Expression {
  const [start] = step.operands
  if (start.kind !== 'step') return step
  if (isAnyNodeOn('self', start))
    return simplifyStep({ ...step, operands: start.operands, isFromFocus: start.isFromFocus })
  if (!isAnyNodeOn('descendant-or-self', start)) return step
  if (step.axis === 'child' || step.axis === 'descendant')
    return { ...step, axis: 'descendant', operands: start.operands }
  return step.axis === 'attribute' && step.test.kind === 'attribute'
    ? { ...step, axis: 'descendant-attribute', operands: start.operands }
    : step
}

function isAnyNodeOn(axis: Of<'step'>['axis'], expression: Expression): boolean {
  return expression.kind === 'step' && expression.axis === axis && expression.test.kind === undefined
}
