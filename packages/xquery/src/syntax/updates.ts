/** Reads the expressions of XQuery Update. */
import { atomized, newFocus, reference, type Change, type Expression, type Variable } from './expression.ts'
import { enclosed, single } from './operators.ts'
import type { Parser } from './parser.ts'
import { primary } from './primaries.ts'

export function updateExpression(p: Parser): Expression | undefined {
  const { at } = p
  const update = (change: Change, ...operands: Expression[]): Expression => {
    return { kind: 'update', at, operands, change, context: p.context }
  }
  const then = (word: string): Expression => {
    p.expect(word)
    return single(p)
  }
  const word = p.ncName()
  if (word === 'delete' && p.eatOneOf('node', 'nodes')) return update('delete', single(p))
  if (word === 'rename' && p.eat('node')) return update('rename', single(p), atomized(then('as')))
  if (word === 'replace' && p.eat('node')) return update('replace', single(p), then('with'))
  if (word === 'replace' && p.eat('value', 'of', 'node')) return update('value', single(p), atomized(then('with')))
  if (word === 'insert' && p.eatOneOf('node', 'nodes')) {
    const content = single(p)
    if (p.eat('as')) return update(p.expectOneOf('first', 'last'), then('into'), content)
    return update(p.expectOneOf('into', 'before', 'after'), single(p), content)
  }
  if (word === 'invoke' && p.eat('updating')) {
    const callee = primary(p) ?? p.expected('a function')
    p.expect('(')
    return {
      kind: 'dynamicCall',
      at,
      operands: [callee, ...p.listUntil(')', () => single(p))],
      gaps: [],
      isUpdating: true,
    }
  }
  if (word === 'copy' && p.sees('$')) {
    return p.scoped(() => {
      const variables: Variable[] = []
      const sources = p.list(() => {
        const name = p.variableName()
        const source = then(':=')
        variables.push(p.bind(name, true))
        return source
      })
      return { kind: 'copy', at, operands: [...sources, then('modify'), then('return')], variables, context: p.context }
    })
  }
  p.position = at
  return undefined
}

/** `source` itself, unless "transform with" follows it. */
export function transformWith(p: Parser, source: Expression): Expression {
  const { at } = p
  if (!p.eat('transform', 'with')) return source
  const [each, copy, focus] = [newFocus().item, newFocus().item, newFocus()]
  const body = p.withFocus(focus, () => enclosed(p))
  const modify: Expression = { kind: 'for', at, operands: [reference(copy, at), body], ...focus }
  const operands = [reference(each, at), modify, reference(copy, at)]
  const changed: Expression = { kind: 'copy', at, operands, variables: [copy], context: p.context }
  return { kind: 'for', at, operands: [source, changed], item: each }
}
