/** Reads the subset of XPath that the fast evaluator runs, and declines all else. */
import type { Kind } from '../form/name.ts'
import { isAtomic, type Bindings } from './context.ts'
import { nodeTest, type NodeTest } from './node-test.ts'
import { AXES, Declined, isNodes, predicateOf, typeOf } from './fast-syntax.ts'
import type { Comparison, Expression, Nodes, Operand, Predicate, Step } from './fast-syntax.ts'

/** Parsing and evaluation recurse on the expression, so this bounds their depth. */
const MAX_TOKENS = 500

/** A walk keeps its steps as the bits of one integer. */
const MAX_STEPS = 30

const LETTER = 'A-Za-z_\\u00C0-\\u00D6\\u00D8-\\u00F6\\u00F8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u3001-\\uD7FF'
const NAME = `[${LETTER}][${LETTER}0-9.-]*`
// XQuery expands references and line ends inside a literal, so one that has either is declined.
const STRING = `"(?:[^"&\\r]|"")*"|'(?:[^'&\\r]|'')*'`
const NUMBER = `\\d{1,15}(?:\\.\\d+)?(?![${LETTER}0-9.])`
const TOKEN = new RegExp(
  `[ \\t\\r\\n]*(${STRING}|${NUMBER}|\\$${NAME}|(?:${NAME}|\\*)(?::(?:${NAME}|\\*))?|//|::|\\.\\.|[!<>]=|[-+/.@()[\\],|=<>]|$)`,
  'y',
)
const NAME_TEST = new RegExp(`^[${LETTER}*]`)

const COMPARISONS: readonly Comparison[] = ['=', '!=', '<', '<=', '>', '>=']
const KIND_TESTS = new Map<string, Kind | undefined>([
  ['node', undefined],
  ['element', 'element'],
  ['text', 'text'],
  ['comment', 'comment'],
  ['processing-instruction', 'instruction'],
])
/** The full evaluator binds these itself. */
const RESERVED_PREFIXES = new Set(['xs', 'fn', 'map', 'array', 'math', 'local', 'fontoxpath'])
const XML_URI = 'http://www.w3.org/XML/1998/namespace'
const CONTEXT: Nodes = { op: 'context' }

/** Variables are replaced by their values. Throws `Declined`. */
export function parseFast(source: string, bindings: Bindings): Expression {
  return new Parser(tokensOf(source), bindings).whole()
}

function tokensOf(source: string): string[] {
  const tokens = []
  TOKEN.lastIndex = 0
  while (tokens.length < MAX_TOKENS) {
    const token = TOKEN.exec(source)?.[1] ?? decline()
    if (token === '') return tokens
    tokens.push(token)
  }
  return decline()
}

class Parser {
  readonly #tokens: readonly string[]
  readonly #bindings: Bindings
  #at = 0

  constructor(tokens: readonly string[], bindings: Bindings) {
    this.#tokens = tokens
    this.#bindings = bindings
  }

  whole(): Expression {
    const expression = this.#or()
    return this.#peek() === '' ? expression : decline()
  }

  #or(): Expression {
    let left = this.#and()
    while (this.#take('or')) left = { op: 'or', left, right: this.#and() }
    return left
  }

  #and(): Expression {
    let left = this.#comparison()
    while (this.#take('and')) left = { op: 'and', left, right: this.#comparison() }
    return left
  }

  #comparison(): Expression {
    const left = this.#operand()
    const by = COMPARISONS.find((token) => this.#take(token))
    if (by) return { op: 'compare', by, left, right: this.#operand() }
    return left.op === 'list' ? decline() : left
  }

  #operand(): Operand {
    const values = this.#peek().startsWith('$') ? this.#bindings.variables.get(this.#peek().slice(1)) : undefined
    if (values && values.length !== 1 && values.every(isAtomic)) {
      this.#at++
      return { op: 'list', values }
    }
    let left = this.#union()
    for (let op = this.#peek(); op === '+' || op === '-'; op = this.#peek()) {
      this.#at++
      left = { op, left: integer(left), right: integer(this.#union()) }
    }
    return left
  }

  #union(): Expression {
    let left = this.#path()
    while (this.#take('|')) left = { op: 'union', left: nodes(left), right: nodes(this.#path()) }
    return left
  }

  #path(): Expression {
    if (['', ')', ']', ','].includes(this.#peek(1)) && this.#take('/')) return { op: 'root' }
    let path: Expression = this.#peek().startsWith('/')
      ? { op: 'root' }
      : (this.#filtered() ?? this.#step(CONTEXT, false))
    while (this.#peek().startsWith('/')) path = this.#step(nodes(path), this.#next() === '//')
    return path
  }

  #filtered(): Expression | undefined {
    const primary = this.#primary()
    if (!primary || this.#peek() !== '[') return primary
    return { op: 'filter', from: nodes(primary), predicates: this.#predicates() }
  }

  #primary(): Expression | undefined {
    const token = this.#peek()
    if (this.#take('.')) return CONTEXT
    if (this.#take('(')) {
      const inner = this.#or()
      this.#expect(')')
      return inner
    }
    if (/^\d/.test(token)) return { op: 'literal', value: Number(this.#next()) }
    if (/^["']/.test(token)) {
      const quote = token.charAt(0)
      return {
        op: 'literal',
        value: this.#next()
          .slice(1, -1)
          .replaceAll(quote + quote, quote),
      }
    }
    if (token.startsWith('$')) {
      const values = this.#bindings.variables.get(this.#next().slice(1))
      return values?.length === 1 && isAtomic(values[0]) ? { op: 'literal', value: values[0] } : decline()
    }
    if (this.#peek(1) !== '(' || KIND_TESTS.has(token)) return undefined
    this.#at += 2
    const operands = []
    while (!this.#take(')')) {
      if (operands.length > 0) this.#expect(',')
      operands.push(this.#or())
    }
    return callOf(token, operands)
  }

  #step(from: Nodes, isDeep: boolean): Nodes {
    let axis = 'child'
    let test
    if (this.#take('..')) [axis, test] = ['parent', nodeTest()]
    else if (this.#take('.')) [axis, test] = ['self', nodeTest()]
    else if (this.#take('@')) axis = 'attribute'
    else if (this.#peek(1) === '::') {
      axis = this.#next()
      this.#at++
    }
    test ??= this.#test(axis === 'attribute' ? 'attribute' : 'element')
    const predicates = this.#predicates()

    if (axis === 'child' || axis === 'attribute') return descend(from, { test, predicates, isDeep })
    if (isDeep) decline()
    if (axis === 'descendant' && !predicates.some(({ usesPosition }) => usesPosition)) {
      return descend(from, { test, predicates, isDeep: true })
    }
    return {
      op: 'axis',
      from,
      axis: AXES.find((known) => known === axis) ?? decline(),
      step: { test, predicates, isDeep },
    }
  }

  #test(kind: 'element' | 'attribute'): NodeTest {
    const token = this.#next()
    if (this.#take('(')) {
      this.#expect(')')
      return kind === 'element' && KIND_TESTS.has(token) ? nodeTest(KIND_TESTS.get(token)) : decline()
    }
    if (!NAME_TEST.test(token) || token === '*:*') decline()
    if (token === '*') return nodeTest(kind)
    const { namespaces } = this.#bindings
    const [prefix = '', local] = token.split(':')
    if (local === undefined) return nodeTest(kind, token, kind === 'element' ? (namespaces.get('') ?? '') : '')
    if (prefix === '*') return nodeTest(kind, local)
    if (RESERVED_PREFIXES.has(prefix)) decline()
    const uri = prefix === 'xml' ? XML_URI : namespaces.get(prefix) || decline()
    return nodeTest(kind, local === '*' ? undefined : local, uri)
  }

  #predicates(): Predicate[] {
    const predicates = []
    while (this.#take('[')) {
      predicates.push(predicateOf(this.#or()))
      this.#expect(']')
    }
    return predicates
  }

  #peek(ahead: number = 0): string {
    return this.#tokens[this.#at + ahead] ?? ''
  }

  #next(): string {
    return this.#tokens[this.#at++] ?? decline()
  }

  #take(token: string): boolean {
    if (this.#peek() !== token) return false
    this.#at++
    return true
  }

  #expect(token: string): void {
    if (!this.#take(token)) decline()
  }
}

function descend(from: Nodes, step: Step): Nodes {
  if (from.op !== 'descend' || from.steps.length === MAX_STEPS || from.steps.at(-1)?.test.kind === 'attribute') {
    return { op: 'descend', from, steps: [step] }
  }
  return { op: 'descend', from: from.from, steps: [...from.steps, step] }
}

function callOf(name: string, [first, second, third]: readonly Expression[]): Expression {
  if (first && second) {
    if (third || (name !== 'contains' && name !== 'starts-with' && name !== 'ends-with')) decline()
    return { op: name, left: textual(first), right: textual(second) }
  }
  if (name === 'string' || name === 'normalize-space') return { op: name, of: textual(first ?? CONTEXT) }
  if (name === 'name' || name === 'local-name') return { op: name, of: nodes(first ?? CONTEXT) }
  if (!first) {
    if (name === 'true' || name === 'false') return { op: 'literal', value: name === 'true' }
    return name === 'position' || name === 'last' ? { op: name } : decline()
  }
  if (name === 'count') return { op: name, of: nodes(first) }
  if (name === 'exists' || name === 'empty') return { op: name === 'exists' ? 'boolean' : 'not', of: nodes(first) }
  return name === 'not' || name === 'boolean' ? { op: name, of: first } : decline()
}

function nodes(expression: Expression): Nodes {
  return isNodes(expression) ? expression : decline()
}

function textual(expression: Expression): Expression {
  return isNodes(expression) || typeOf(expression) === 'string' ? expression : decline()
}

function integer(expression: Expression): Expression {
  const isInteger =
    expression.op === 'literal' ? Number.isSafeInteger(expression.value) : typeOf(expression) === 'number'
  return isInteger ? expression : decline()
}

function decline(): never {
  throw new Declined()
}
