/** A query as fontoxpath's syntax tree (XQueryX), and the changes that are made to it before it runs. */
import { invariant } from '@shoal/core'
import fontoxpath from 'fontoxpath'
import { Document, type Element } from 'slimdom'
import type { Bindings } from '../context.ts'

const TRACE_URI = 'http://fontoxml.com/fontoxpath'
const UPDATES = new Set(['insertExpr', 'deleteExpr', 'replaceExpr', 'renameExpr'])
/** Within these, a path may start from another node than the query's own context. */
const NEW_FOCUS = new Set(['predicates', 'predicate', 'functionDecl', 'inlineFunctionExpr'])

/** A part of the query that has the same value wherever it is evaluated, if it is a plain path. */
export interface Part {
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
      const part = this.#partAt(element)
      const name = part && (await replace(part))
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

/** Passes each item of `element` through `mapping`, an expression of `.`. */
export function mapItems(element: Element, mapping: string): void {
  const wrapper = expression(`($hole, ()) ! (${mapping})`)
  const hole = below(wrapper).find(({ localName }) => localName === 'varRef')
  invariant(hole, 'the wrapper has a place for the expression')
  element.replaceWith(wrapper)
  hole.replaceWith(element)
}

function withSameFocus(element: Element): Element[] {
  const { localName, children } = element
  if (NEW_FOCUS.has(localName)) return []
  if (localName === 'pathExpr' || localName === 'simpleMapExpr') return children.slice(0, 1)
  const declares = ({ children: list }: Element): boolean =>
    list.some((item) => item.localName === 'namespaceDeclaration')
  return localName === 'elementConstructor' && children.some(declares) ? [] : children
}

function parse(source: string, withPositions: boolean): Element {
  const options = { language: fontoxpath.Language.XQUERY_UPDATE_3_1_LANGUAGE, debug: withPositions, annotateAst: false }
  return fontoxpath.parseScript<Element>(source, options, new Document())
}

function expression(source: string): Element {
  const body = below(parse(source, false)).find(({ localName }) => localName === 'queryBody')?.firstElementChild
  invariant(body, 'an expression has a body')
  return body
}

function field(element: Element, name: string): string {
  return element.children.find(({ localName }) => localName === name)?.textContent ?? ''
}

function below(top: Element, enters: (element: Element) => boolean = () => true): Element[] {
  const elements = [top]
  for (const element of elements) if (enters(element)) elements.push(...element.children)
  return elements
}
