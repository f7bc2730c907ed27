/** What can be told about a path's nodes without evaluating it. */
import type { Nodes, Predicate } from './fast-syntax.ts'

export function isAbsolute(path: Nodes): boolean {
  return 'from' in path ? isAbsolute(path.from) : path.op === 'root'
}

export function isSingle(path: Nodes): boolean {
  if (path.op === 'context' || path.op === 'root') return true
  if (path.op === 'axis') return (path.axis === 'parent' || path.axis === 'self') && isSingle(path.from)
  if (path.op === 'filter') return path.predicates.some(picksOne) || isSingle(path.from)
  return (
    path.op === 'descend' &&
    isSingle(path.from) &&
    path.steps.every((step) => !step.isDeep && step.predicates.some(picksOne))
  )
}

function picksOne({ expression }: Predicate): boolean {
  return expression.op === 'last' || (expression.op === 'literal' && typeof expression.value === 'number')
}

/** Whether no node of a path can be inside another, so that walks from each in turn stay in document order. */
export function areDisjoint(path: Nodes): boolean {
  if (isSingle(path)) return true
  if (path.op === 'filter') return areDisjoint(path.from)
  if (path.op === 'axis') return path.axis.endsWith('sibling') && isSingle(path.from)
  return path.op === 'descend' && areDisjoint(path.from) && path.steps.every(({ isDeep }) => !isDeep)
}
