/** A tree as the starts and ends of its nodes, at any depth. */
import { after, mapAll, type Maybe } from '../runtime/wait.ts'
import { ANY_NODE, AXES, nodesOn } from '../tree/axes.ts'
import { type NodeName } from '../tree/entry.ts'
import type { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'

export interface Attribute {
  readonly name: NodeName
  readonly value: string
}

export interface Visitor {
  start(element: Node, attributes: readonly Attribute[]): Maybe<void>
  end(): void
  /** A text, a comment or a processing instruction. */
  leaf(name: NodeName, value: string): void
}

/** `root` is no attribute or namespace node. A document node is passed over for its children. */
export function walk(root: Node, visitor: Visitor): Maybe<false> {
  const top = root.kind === 'document' ? root.depth + 1 : root.depth
  let open = 0
  const closeTo = (level: number): false => {
    for (; open > level; open--) visitor.end()
    return false
  }
  const visit = (node: Node): Maybe<void> => {
    if (node.kind === 'document') return undefined
    closeTo(node.depth - top)
    if (node.kind !== 'element') return after(stringValueOf(node), (value) => visitor.leaf(node.entry.name, value))
    open++
    return after(attributesOf(node), (attributes) => visitor.start(node, attributes))
  }
  const done = AXES['descendant-or-self'](root, ANY_NODE, (node) => after(visit(node), () => false))
  return after(done, () => closeTo(0))
}

export function attributesOf(element: Node): Maybe<Attribute[]> {
  if (element.attributeEntries.length === 0) return []
  return after(nodesOn('attribute', element), (nodes) =>
    mapAll(nodes, (node) => after(stringValueOf(node), (value) => ({ name: node.entry.name, value }))),
  )
}

export function valueNamed(attributes: readonly Attribute[], qname: string): string | undefined {
  return attributes.find(({ name }) => name.qname === qname)?.value
}

export function isBlank(text: string): boolean {
  return !/[^ \t\r\n]/.test(text)
}
