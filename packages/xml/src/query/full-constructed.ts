/** Between fontoxpath's nodes and ours. A node that a query constructs is a slimdom node. */
import { invariant } from '@shoal/core'
import type { IDomFacade, Node as AnyNode } from 'fontoxpath'
import {
  Attr,
  Comment,
  Document,
  Element,
  Node,
  ProcessingInstruction,
  serializeToWellFormedString,
  Text,
} from 'slimdom'
import { commentFragment, elementFragment, instructionFragment, textFragment } from '../edit/fragments.ts'
import type { Fragment, QualifiedName } from '../edit/types.ts'
import { leaf } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { QueryError } from './error.ts'
import { DECLARATION_MARK } from './full-script.ts'
import { View } from './full-views.ts'

export function nameOf({ nodeName, namespaceURI }: Attr | Element | View): QualifiedName {
  return { qname: nodeName, uri: namespaceURI ?? '' }
}

export function fragmentOf(top: Node): Fragment {
  const nodes = [top]
  for (const node of nodes) for (const child of node.childNodes) nodes.push(child)
  const made = new Map<Node, Fragment>()
  // Backwards, each node comes after its children.
  for (const node of nodes.reverse()) {
    made.set(
      node,
      single(
        node,
        node.childNodes.flatMap((child) => made.get(child) ?? []),
      ),
    )
  }
  const fragment = made.get(top)
  invariant(fragment, 'the top node is made last')
  return fragment
}

function single(node: Node, children: readonly Fragment[]): Fragment {
  if (node instanceof Element) {
    const attributes = []
    const declarations = new Map<string, string>()
    for (const attribute of node.attributes) {
      const { name, value } = attribute
      if (name.startsWith(DECLARATION_MARK)) declarations.set(name.slice(DECLARATION_MARK.length), value)
      else attributes.push({ name: nameOf(attribute), value })
    }
    return elementFragment(nameOf(node), attributes, children, declarations)
  }
  if (node instanceof Attr) {
    const { qname, uri } = nameOf(node)
    const scope = new Map(node.prefix && node.prefix !== 'xml' ? [[node.prefix, uri]] : [])
    return { entry: leaf(new Name('attribute', qname, uri), node.value), scope }
  }
  if (node instanceof ProcessingInstruction) return instructionFragment(node.target, node.data)
  if (node instanceof Comment) return commentFragment(node.data)
  if (node instanceof Text) return textFragment(node.data)
  throw new QueryError('a copy of the document node cannot be a result. Copy its element, /*, instead')
}

/** For `fn:serialize`, which cannot wait and so reads through the facade. */
export function serialized(top: AnyNode, facade: IDomFacade): string {
  const document = new Document()
  const holder = document.createDocumentFragment()
  const pending: [AnyNode, Node][] = [[top, holder]]
  for (const [node, parent] of pending) {
    const copy =
      node instanceof View ? shallowCopy(node, document, facade) : node instanceof Node && node.cloneNode(true)
    if (copy) parent.appendChild(copy)
    if (node instanceof View) for (const child of facade.getChildNodes(node)) pending.push([child, copy || parent])
  }
  return serializeToWellFormedString(holder)
}

function shallowCopy(view: View, document: Document, facade: IDomFacade): Node | undefined {
  const kind = view.cursor.entry?.name.kind
  if (kind === undefined) return undefined
  if (kind === 'attribute') throw new Error('SENR0001: an attribute cannot be serialized by itself')
  if (kind === 'element') {
    const element = document.createElementNS(view.namespaceURI, view.nodeName)
    for (const attribute of facade.getAllAttributes(view)) {
      element.setAttributeNS(attribute.namespaceURI, attribute.nodeName, facade.getData(attribute))
    }
    return element
  }
  const data = view.value
  if (kind === 'instruction') return document.createProcessingInstruction(view.nodeName, data)
  return kind === 'comment' ? document.createComment(data) : document.createTextNode(data)
}
