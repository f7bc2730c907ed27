/** Reads the first part of the prolog: the declarations that change the static context. */
import { XML_URI, XMLNS_URI } from '../atomic/qname.ts'
import { fail, quoted } from '../error.ts'
import { zeroOf } from '../format/digits.ts'
import type { Parser } from './parser.ts'
import { DEFAULT_DECIMAL_FORMAT, type DecimalFormat, type StaticContext } from './static-context.ts'

type Change = Partial<StaticContext>

interface Setting {
  readonly words: readonly string[]
  /** The error if it comes twice. */
  readonly code: string
  readonly read: (p: Parser) => Change
}

const SETTINGS: readonly Setting[] = [
  {
    words: ['boundary-space'],
    code: 'XQST0068',
    read: (p) => ({ keepsBoundarySpace: choice(p, 'preserve', 'strip') }),
  },
  { words: ['construction'], code: 'XQST0067', read: (p) => ({ keepsTypes: choice(p, 'preserve', 'strip') }) },
  { words: ['ordering'], code: 'XQST0065', read: (p) => (p.expectOneOf('ordered', 'unordered'), {}) },
  { words: ['revalidation'], code: 'XUST0003', read: revalidation },
  { words: ['base-uri'], code: 'XQST0032', read: (p) => ({ baseUri: p.uri() }) },
  { words: ['copy-namespaces'], code: 'XQST0055', read: copyNamespaces },
  { words: ['default', 'collation'], code: 'XQST0038', read: (p) => ({ collation: p.collation('XQST0038') }) },
  {
    words: ['default', 'order', 'empty'],
    code: 'XQST0069',
    read: (p) => ({ isEmptyGreatest: choice(p, 'greatest', 'least') }),
  },
  { words: ['default', 'element', 'namespace'], code: 'XQST0066', read: (p) => binding(p, '') },
  {
    words: ['default', 'function', 'namespace'],
    code: 'XQST0066',
    read: (p) => ({ functionNamespace: namespaceUri(p) }),
  },
  { words: ['default', 'decimal-format'], code: 'XQST0111', read: (p) => decimalFormat(p, '') },
]

const FORMAT_PROPERTIES = Object.keys(DEFAULT_DECIMAL_FORMAT) as (keyof DecimalFormat)[]
const FORMAT_TEXTS = ['infinity', 'NaN']

/** A prefix or a base URI applies to the settings before it too, so they are read twice. */
export function settings(p: Parser): void {
  const { position, context, firstError } = p
  readSettings(p)
  const { namespaces, baseUri } = p.context
  Object.assign(p, { position, firstError, context: { ...context, namespaces, baseUri } })
  readSettings(p)
}

export function refuseLateSetting(p: Parser): void {
  const { at } = p
  const late = setting(p)
  if (late) fail('XPST0003', `${late.what} must be declared before all variables, functions and options`, at)
}

function readSettings(p: Parser): void {
  const seen = new Set<string>()
  for (let { at } = p; ; { at } = p) {
    const next = setting(p)
    if (!next) return
    if (seen.has(next.what)) p.report(next.code, `${next.what} is declared twice`, at)
    seen.add(next.what)
    p.context = { ...p.context, ...next.change }
    p.expect(';')
  }
}

function setting(p: Parser): { what: string; code: string; change: Change } | undefined {
  const { at } = p
  if (p.eat('import', 'module') || p.eat('import', 'schema')) return refuseImport(p, at)
  if (!p.sees('declare')) return undefined
  if (p.eat('declare', 'namespace')) {
    const prefix = declaredPrefix(p, at)
    return { what: `the prefix ${prefix}`, code: 'XQST0033', change: binding(p, prefix) }
  }
  if (p.eat('declare', 'decimal-format')) {
    const name = p.qname('').expanded
    return { what: `the decimal format ${name}`, code: 'XQST0111', change: decimalFormat(p, name) }
  }
  const found = SETTINGS.find(({ words }) => p.eat('declare', ...words))
  return found && { what: `"${found.words.join(' ')}"`, code: found.code, change: found.read(p) }
}

function refuseImport(p: Parser, at: number): { what: string; code: string; change: Change } {
  const isSchema = p.text.endsWith('schema', p.position)
  const code = isSchema ? 'XQST0009' : 'XQST0016'
  const prefix = p.eat('namespace') ? declaredPrefix(p, at) : undefined
  if (isSchema && !prefix) p.eat('default', 'element', 'namespace')
  if (p.uri() === '' && (prefix || !isSchema)) {
    p.report(isSchema ? 'XQST0057' : 'XQST0088', 'the namespace of an import cannot be empty', at)
  }
  if (p.eat('at')) p.list(() => p.uri())
  p.report(code, 'a query never reads a file, so it cannot import a module or a schema', at)
  return { what: 'an import', code, change: {} }
}

/** Up to and including the "=". */
function declaredPrefix(p: Parser, at: number): string {
  const prefix = p.ncName() ?? p.expected('a prefix')
  if (prefix === 'xml' || prefix === 'xmlns') p.report('XQST0070', `the prefix ${prefix} cannot be declared`, at)
  p.expect('=')
  return prefix
}

function choice(p: Parser, yes: string, no: string): boolean {
  return p.expectOneOf(yes, no) === yes
}

function copyNamespaces(p: Parser): Change {
  const keepsNamespaces = choice(p, 'preserve', 'no-preserve')
  p.expect(',')
  return { keepsNamespaces, inheritsNamespaces: choice(p, 'inherit', 'no-inherit') }
}

function revalidation(p: Parser): Change {
  const { at } = p
  if (p.expectOneOf('strict', 'lax', 'skip') !== 'skip')
    p.report('XUST0026', 'there are no schemas to validate against', at)
  return {}
}

function binding(p: Parser, prefix: string): Change {
  const uri = namespaceUri(p)
  const namespaces = p.extended(p.context.namespaces, [[prefix, uri]])
  return { namespaces: uri === '' ? new Map([...namespaces].filter(([name]) => name !== prefix)) : namespaces }
}

function namespaceUri(p: Parser): string {
  const { at } = p
  const uri = p.uri()
  if (uri === XML_URI || uri === XMLNS_URI) p.report('XQST0070', `the namespace ${uri} cannot be declared`, at)
  return uri
}

function decimalFormat(p: Parser, name: string): Change {
  const { at } = p
  const given: Partial<Record<keyof DecimalFormat, string>> = {}
  for (let property = p.eatOneOf(...FORMAT_PROPERTIES); property; property = p.eatOneOf(...FORMAT_PROPERTIES)) {
    p.expect('=')
    const value = p.string() ?? p.expected('a string')
    if (property in given) p.report('XQST0114', `${property} is given twice`, at)
    const isValid =
      property === 'zero-digit' ? isZeroDigit(value) : FORMAT_TEXTS.includes(property) || /^.$/su.test(value)
    if (!isValid) p.report('XQST0097', `${property} cannot be ${quoted(value)}`, at)
    given[property] = value
  }
  const format = { ...DEFAULT_DECIMAL_FORMAT, ...given }
  const zero = format['zero-digit'].codePointAt(0) ?? 0
  const signs = FORMAT_PROPERTIES.filter((property) => ![...FORMAT_TEXTS, 'minus-sign'].includes(property))
  const marks = [
    ...signs.map((sign) => format[sign].codePointAt(0)),
    ...Array.from({ length: 9 }, (_, i) => zero + i + 1),
  ]
  if (new Set(marks).size < marks.length) p.report('XQST0098', 'two signs of the decimal format are the same', at)
  return { decimalFormats: p.extended(p.context.decimalFormats, [[name, format]]) }
}

function isZeroDigit(text: string): boolean {
  return /^\p{Nd}$/u.test(text) && zeroOf(text) === text.codePointAt(0)
}
