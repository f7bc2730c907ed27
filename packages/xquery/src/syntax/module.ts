/** Reads a whole query: its version, its prolog and its body. */
import { OUTPUT_URI, PREDECLARED, XQUERY_URI, type Namespaces, type QName } from '../atomic/qname.ts'
import { ILLEGAL_CHARACTER } from '../atomic/text.ts'
import { fail, quoted } from '../error.ts'
import { checkOutputOption } from '../serialize/parameters.ts'
import { literal, newVariable, reference } from './expression.ts'
import type { DeclaredFunction, Expression, Focus, Variable } from './expression.ts'
import { annotations, functionHead, functionName, isReservedUri } from './functions.ts'
import { enclosed, expression, single } from './operators.ts'
import { Parser } from './parser.ts'
import { refuseLateSetting, settings } from './settings.ts'
import { declaredType, itemType } from './types.ts'

export interface Module {
  readonly text: string
  readonly body: Expression
  readonly globals: readonly Variable[]
  /** By `functionKey`. */
  readonly functions: ReadonlyMap<string, DeclaredFunction>
}

/** What a query may use without declaring it. */
export interface Environment {
  readonly namespaces: Namespaces
  readonly variableNames: readonly string[]
}

/** The lines of `text` end in LF. */
export function parseModule(text: string, { namespaces, variableNames }: Environment): Module {
  const illegal = ILLEGAL_CHARACTER.exec(text)
  if (illegal) fail('XPST0003', `XML forbids the character ${JSON.stringify(illegal[0])}`, illegal.index)
  const p = new Parser(text)
  const focus = globalFocus()
  p.focus = focus
  if (namespaces.size > 0) p.context = { ...p.context, namespaces: new Map([...PREDECLARED, ...namespaces]) }
  version(p)
  if (p.sees('module', 'namespace')) fail('XPST0003', 'a library module has no expression to evaluate', p.at)
  settings(p)
  const seen = new Set<string>()
  while (declaration(p, focus, seen)) p.expect(';')
  refuseLateSetting(p)
  const start = p.at
  const body = expression(p)
  if (p.at < text.length) {
    const isDeclaration = text.slice(start, p.at).trimEnd() === 'declare'
    p.expected(isDeclaration ? 'a kind of declaration' : 'an operator or the end of the query')
  }

  const { globals, functions } = p.declarations
  const given = new Set(variableNames)
  for (const { name, value, at } of globals.values()) {
    if (value.global) continue
    if (!given.has(inputNameOf(name))) p.report('XPST0008', `the variable ${value.name} is not in scope`, at)
    value.global = { inputName: inputNameOf(name), type: undefined, value: undefined }
  }
  for (const { name, arity, at, value } of functions.values()) {
    if (!value.definition.name)
      p.report('XPST0017', `no function ${String(name)} with ${arity} parameters is declared`, at)
  }
  if (p.firstError) throw p.firstError
  return {
    text,
    body,
    globals: [focus.item, focus.position, focus.size, ...Array.from(globals.values(), ({ value }) => value)],
    functions: new Map(Array.from(functions, ([key, { value }]) => [key, value])),
  }
}

/** The position and the size are 1 if there is a context item. */
function globalFocus(): Focus {
  const item = {
    ...newVariable('the context item', true),
    global: { inputName: '.', type: undefined, value: undefined },
  }
  const one = (name: string): Variable => {
    const value: Expression = {
      kind: 'for',
      at: 0,
      operands: [reference(item, 0), literal([1n], 0)],
      item: newVariable('.', true),
    }
    return { ...newVariable(name, true), global: { inputName: undefined, type: undefined, value } }
  }
  return { item, position: one('position()'), size: one('last()') }
}

function version(p: Parser): void {
  const { at } = p
  if (!p.sees('xquery', 'version') && !p.sees('xquery', 'encoding')) return
  p.expect('xquery')
  const number = p.eat('version') ? (p.string() ?? p.expected('a version in quotes')) : '3.1'
  if (!['1.0', '3.0', '3.1'].includes(number)) p.report('XQST0031', `XQuery ${quoted(number)} is not supported`, at)
  if (p.eat('encoding') && !/^[A-Za-z][\w.-]*$/.test(p.string() ?? p.expected('an encoding in quotes'))) {
    p.report('XQST0087', 'that is not the name of an encoding', at)
  }
  p.expect(';')
}

/** Says whether there was one. */
function declaration(p: Parser, focus: Focus, seen: Set<string>): boolean {
  const { at } = p
  const once = (what: string, code: string): void => {
    if (seen.has(what)) p.report(code, `${what} is declared twice`, at)
    seen.add(what)
  }
  if (p.eat('declare', 'option')) {
    const name = p.qname(XQUERY_URI)
    const value = p.string() ?? p.expected('a string')
    if (name.uri === OUTPUT_URI) {
      once(`the option ${name.local}`, 'XQST0110')
      const problem = checkOutputOption(name.local, value, p.context.namespaces)
      if (problem) p.report(problem.code, problem.message, at)
    }
  } else if (p.eat('declare', 'context', 'item')) {
    once('the context item', 'XQST0099')
    const type = { item: p.eat('as') ? itemType(p) : ({ kind: 'item' } as const), min: 1, max: 1 }
    focus.item.global = { type, ...initializer(p, '.') }
  } else if (['%', 'variable', 'function', 'updating'].some((word) => p.sees('declare', word))) {
    p.expect('declare')
    const marks = [...annotations(p), ...(p.eat('updating') ? ['updating'] : []), ...annotations(p)]
    const isVariable = p.expectOneOf('variable', 'function') === 'variable'
    if (marks.filter((mark) => mark === 'public' || mark === 'private').length > 1) {
      p.report(isVariable ? 'XQST0116' : 'XQST0106', 'it may be marked public or private only once', at)
    }
    const categories = marks.filter((mark) => mark === 'updating' || mark === 'simple').length
    if (categories > (isVariable ? 0 : 1))
      p.report(isVariable ? 'XUST0032' : 'XUST0033', 'it is marked updating or simple too often', at)
    if (isVariable) variableDeclaration(p)
    else p.scoped(() => functionDeclaration(p, marks.includes('updating')))
  } else return false
  return true
}

function variableDeclaration(p: Parser): void {
  const { at } = p
  const name = p.variableName()
  const variable = p.declarations.useGlobal(name, at)
  if (variable.global) p.report('XQST0049', `${variable.name} is declared twice`, at)
  const global = { type: declaredType(p), ...initializer(p, inputNameOf(name)) }
  if (global.value && mentions(global.value, variable))
    p.report('XPST0008', `${variable.name} is not in scope in its own value`, at)
  variable.global = global
}

function initializer(p: Parser, inputName: string): { inputName: string | undefined; value: Expression | undefined } {
  if (p.eat('external')) return { inputName, value: p.eat(':=') ? single(p) : undefined }
  p.expect(':=')
  return { inputName: undefined, value: single(p) }
}

function functionDeclaration(p: Parser, isUpdating: boolean): void {
  const { at } = p
  const name = functionName(p, p.name() ?? p.expected('a name'))
  if (name.uri === '') p.report('XQST0060', `${String(name)} must be in a namespace`, at)
  if (isReservedUri(name.uri))
    p.report('XQST0045', `${String(name)} is in a reserved namespace. Try local:${name.local}`, at)
  const definition = functionHead(p, name, isUpdating)
  const declared = p.declarations.useFunction(name, definition.parameters.length, at)
  if (declared.definition.name) p.report('XQST0034', `${String(name)} is declared twice`, at)
  declared.definition = definition
  if (p.eat('external')) p.report('XPST0017', `there is no external function ${String(name)}`, at)
  else declared.body = p.withFocus(undefined, () => enclosed(p))
}

function mentions(value: Expression, variable: Variable): boolean {
  if (value.kind === 'variable') return value.variable === variable
  return value.operands.some((operand) => mentions(operand, variable))
}

function inputNameOf(name: QName): string {
  return name.uri === '' ? name.local : name.expanded
}
