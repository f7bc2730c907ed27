/** Reading and making fontoxpath's syntax trees, which are XQueryX documents. */
import { invariant } from '@shoal/core'
import fontoxpath from 'fontoxpath'
import { Document, type Element } from 'slimdom'

/** The namespace of the functions that rewritten queries call. */
export const OWN_URI = 'urn:shoal:query'

export function parse(source: string, withPositions: boolean): Element {
  const options = { language: fontoxpath.Language.XQUERY_UPDATE_3_1_LANGUAGE, debug: withPositions, annotateAst: false }
  return fontoxpath.parseScript<Element>(source, options, new Document())
}

export function expression(source: string): Element {
  const body = part(parse(source, false), 'queryBody').firstElementChild
  invariant(body, 'an expression has a body')
  return body
}

/** Passes each item of `element` through `mapping`, an expression of `.`. */
export function mapItems(element: Element, mapping: string): void {
  const wrapper = expression(`($hole, ()) ! (${mapping})`)
  const hole = part(wrapper, 'varRef')
  element.replaceWith(wrapper)
  hole.replaceWith(element)
}

export function field(element: Element, name: string): string {
  return element.children.find(({ localName }) => localName === name)?.textContent ?? ''
}

export function below(top: Element, enters: (element: Element) => boolean = () => true): Element[] {
  const elements = [top]
  for (const element of elements) if (enters(element)) elements.push(...element.children)
  return elements
}

/** The nearest element of this name, which the grammar promises. */
export function part(top: Element, name: string): Element {
  const found = below(top).find(({ localName }) => localName === name)
  invariant(found, `the syntax tree has a ${name}`)
  return found
}
