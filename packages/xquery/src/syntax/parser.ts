/** The state of one parse: a scanner, and what is in scope where it stands. The grammar is in the files beside this. */
import { collationNamed, type Collation } from '../atomic/collation.ts'
import { QName, XMLNS_URI, type Namespaces } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { errorOf, overLimit, type XQueryError } from '../error.ts'
import { MAX_NAMES_IN_SCOPES, MAX_NESTING } from '../limits.ts'
import { NO_NAMESPACES } from '../tree/entry.ts'
import { Declarations } from './declarations.ts'
import type { Attribute } from './direct-constructors.ts'
import { newVariable, reference, type Expression, type Focus, type Variable } from './expression.ts'
import { Scanner, type WrittenName } from './scanner.ts'
import { DEFAULT_CONTEXT, type StaticContext } from './static-context.ts'

export interface Binding {
  readonly name: QName
  readonly variable: Variable
  /** The outer variable of the same name. */
  readonly hidden: Variable | undefined
}

export class Parser extends Scanner {
  readonly declarations: Declarations = new Declarations()
  context: StaticContext = DEFAULT_CONTEXT
  /** Undefined in the body of a function. */
  focus: Focus | undefined
  /** The local variables in scope, innermost last. */
  readonly bindings: Binding[] = []
  /** The namespaces that the enclosing direct constructors declare. */
  declared: Namespaces = NO_NAMESPACES
  /** It is raised at the end, so that a syntax error comes before it. */
  firstError: XQueryError | undefined
  isInStartTag = false
  /** By their offsets, the namespace declarations of the start tags that also have enclosed expressions. */
  readonly tagDeclarations = new Map<number, readonly Attribute[]>()
  /** By expanded name. */
  readonly #visible = new Map<string, Variable | undefined>()
  #nesting = 0
  #namesInScopes = 0

  report(code: string, message: string, at: number): void {
    this.firstError ??= errorOf(code, message, at)
  }

  nested<T>(read: () => T): T {
    if (++this.#nesting > MAX_NESTING) overLimit('the nesting of expressions', MAX_NESTING, 'levels', this.at)
    const result = read()
    this.#nesting--
    return result
  }

  /** The variables that `read` binds go out of scope after it. */
  scoped<T>(read: () => T): T {
    const { length } = this.bindings
    const result = read()
    for (const { name, hidden } of this.bindings.splice(length).reverse()) this.#visible.set(name.expanded, hidden)
    return result
  }

  withFocus<T>(focus: Focus | undefined, read: () => T): T {
    const outer = this.focus
    this.focus = focus
    const result = read()
    this.focus = outer
    return result
  }

  focusPart(part: keyof Focus, at: number): Expression {
    if (this.focus) return reference(this.focus[part], at)
    return { kind: 'error', at, operands: [], code: 'XPDY0002', message: 'a function has no context item' }
  }

  bind(name: QName, isItem: boolean = false): Variable {
    const variable = newVariable(`$${String(name)}`, isItem)
    this.bindTo(name, variable)
    return variable
  }

  bindTo(name: QName, variable: Variable): void {
    this.bindings.push({ name, variable, hidden: this.#visible.get(name.expanded) })
    this.#visible.set(name.expanded, variable)
  }

  variableNamed(name: QName, at: number): Variable {
    return this.#visible.get(name.expanded) ?? this.declarations.useGlobal(name, at)
  }

  /** `scope` with more entries. Expressions that were read before keep the old one. */
  extended<T>(scope: ReadonlyMap<string, T>, entries: readonly [string, T][]): ReadonlyMap<string, T> {
    if (entries.every(([name, value]) => scope.get(name) === value)) return scope
    if ((this.#namesInScopes += scope.size) > MAX_NAMES_IN_SCOPES) {
      overLimit(
        'the sum of the namespaces and formats in scope at each declaration',
        MAX_NAMES_IN_SCOPES,
        'names',
        this.position,
      )
    }
    return new Map([...scope, ...entries])
  }

  variableName(): QName {
    this.expect('$')
    return this.qname('')
  }

  /** `defaultUri` is for a name with no prefix. */
  qname(defaultUri: string): QName {
    return this.resolve(this.name() ?? this.expected('a name'), defaultUri)
  }

  resolve({ prefix, uri, local, at }: WrittenName, defaultUri: string): QName {
    if (uri === XMLNS_URI) this.report('XQST0070', `no name may be in the namespace ${uri}`, at)
    return new QName(uri ?? (prefix === '' ? defaultUri : this.uriOf(prefix, at)), local, prefix)
  }

  uriOf(prefix: string, at: number): string {
    const uri = this.context.namespaces.get(prefix)
    if (!uri) this.report('XPST0081', `the prefix ${prefix} is not declared`, at)
    return uri ?? ''
  }

  get elementNamespace(): string {
    return this.context.namespaces.get('') ?? ''
  }

  uri(): string {
    return normalizeSpace(this.string() ?? this.expected('a URI in quotes'))
  }

  /** `code` is the error for one that does not exist. */
  collation(code: string): Collation {
    const { at } = this
    const uri = this.uri()
    const collation = collationNamed(uri, this.context.baseUri)
    if (!collation) this.report(code, `there is no collation ${uri}`, at)
    return collation ?? this.context.collation
  }
}
