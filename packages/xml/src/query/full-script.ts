/** A query as fontoxpath's syntax tree (XQueryX), and the changes that are made to it before it runs. */
import { randomUUID } from 'node:crypto'
import type { Element } from 'slimdom'
import type { Bindings } from './context.ts'
import { repair } from './full-repairs.ts'
import { below, expression, field, parse } from './full-syntax-tree.ts'

const TRACE_URI = 'http://fontoxml.com/fontoxpath'
const UPDATES = new Set(['insertExpr', 'deleteExpr', 'replaceExpr', 'renameExpr'])
/** Within these, a path may start from another node than the query's own context. */
const NEW_FOCUS = new Set(['predicates', 'predicate', 'functionDecl', 'inlineFunctionExpr'])

/** The items of these go straight to whatever takes the items of their parent. */
const CONDUITS = new Set([
  'stackTrace',
  'sequenceExpr',
  'flworExpr',
  'returnClause',
  'ifThenElseExpr',
  'thenClause',
  'elseClause',
  'elementConstructor',
  'elementContent',
])

/** Starts the name of an attribute that stands for a namespace declaration. No document can have such a name by chance. */
export const DECLARATION_MARK = `declares-${randomUUID()}.`

/** A part of the query that has the same value wherever it is evaluated, if it is a plain path. */
interface Part {
  readonly element: Element
  readonly text: string
  readonly isCall: boolean
}

export class Script {
  readonly tree: Element
  readonly #source: string

  constructor(source: string) {
    this.#source = source
    this.tree = parse(source, true)
    repair(this.tree)
  }

  get body(): Element | undefined {
    return below(this.tree).find(({ localName }) => localName === 'queryBody')?.firstElementChild ?? undefined
  }

  /** Its updates, apart from those that change a copy. */
  get updates(): Element[] {
    return below(this.tree, ({ localName }) => localName !== 'modifyExpr').filter(({ localName }) =>
      UPDATES.has(localName),
    )
  }

  /** Whether the prolog gives this variable a value of its own. */
  defines(name: string): boolean {
    return below(this.tree, ({ localName }) => localName !== 'queryBody').some(
      (element) =>
        element.localName === 'varDecl' &&
        field(element, 'varName') === name &&
        element.children.every(({ localName }) => localName !== 'external'),
    )
  }

  /** `outer` as the prolog changes it, without the variables that the query binds itself anywhere. */
  bindings(outer: Bindings): Bindings {
    const namespaces = new Map(outer.namespaces)
    const variables = new Map(outer.variables)
    for (const element of below(this.tree)) {
      const { localName, parentElement } = element
      if (localName === 'namespaceDecl') namespaces.set(field(element, 'prefix'), field(element, 'uri'))
      if (localName === 'defaultNamespaceDecl' && field(element, 'defaultNamespaceCategory') === 'element') {
        namespaces.set('', field(element, 'uri'))
      }
      const isName = localName === 'varName' || /variableBinding$/i.test(localName)
      const isBound = localName === 'varRef' ? parentElement?.localName === 'transformCopy' : isName
      const isExternal = parentElement?.children.some((sibling) => sibling.localName === 'external')
      if (isBound && !isExternal) variables.delete(element.textContent ?? '')
    }
    return { namespaces, variables }
  }

  /** Offers each part to `replace`, the outermost first. It answers with the name of a variable that holds its value. */
  async hoist(replace: (part: Part) => Promise<string | undefined>): Promise<void> {
    if (below(this.tree).some((element) => field(element, 'defaultNamespaceCategory') === 'function')) return
    const pending = [this.tree]
    for (let element = pending.pop(); element; element = pending.pop()) {
      const candidate = this.#partAt(element)
      const name = candidate && (await replace(candidate))
      if (name === undefined) pending.push(...withSameFocus(element))
      else element.replaceChildren(expression(`$${name}`))
    }
  }

  #partAt(element: Element): Part | undefined {
    const kind = element.firstElementChild?.localName
    if (element.localName !== 'stackTrace' || (kind !== 'pathExpr' && kind !== 'functionCallExpr')) return undefined
    const [start, end] = ['start', 'end'].map((edge) =>
      Number(/"offset":(\d+)/.exec(element.getAttributeNS(TRACE_URI, edge) ?? '')?.[1]),
    )
    const text = this.#source.slice(start, end)
    return kind === 'pathExpr' || text.includes('/') ? { element, text, isCall: kind !== 'pathExpr' } : undefined
  }
}

/**
 * fontoxpath drops a constructor's declarations, though values such as `xsi:type="p:t"` depend on them. They are carried
 * as attributes instead, on those constructors of `output` whose elements the query cannot look at again.
 */
export function keepDeclarations(output: Element): void {
  for (const list of below(output, ({ localName }) => CONDUITS.has(localName))) {
    if (list.localName !== 'attributeList') continue
    for (const declaration of list.children.filter(({ localName }) => localName === 'namespaceDeclaration')) {
      const uri = field(declaration, 'uri')
      if (uri === '') continue
      const carrier = below(expression(`<a ${DECLARATION_MARK}${field(declaration, 'prefix')}="uri"/>`))
      for (const element of carrier) {
        if (element.localName === 'attributeValue') element.textContent = uri
        if (element.localName === 'attributeConstructor') list.append(element)
      }
    }
  }
}

function withSameFocus(element: Element): Element[] {
  const { localName, children } = element
  if (NEW_FOCUS.has(localName)) return []
  if (localName === 'pathExpr' || localName === 'simpleMapExpr') return children.slice(0, 1)
  const declares = ({ children: list }: Element): boolean =>
    list.some((item) => item.localName === 'namespaceDeclaration')
  return localName === 'elementConstructor' && children.some(declares) ? [] : children
}
