/** Gathers the content of a new element or document from any items. */
import { textOf } from '../atomic/atomic.ts'
import { XML_URI, type Namespaces } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { checkWeight, forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { ArrayItem } from '../values/array.ts'
import { FunctionItem } from '../values/function.ts'
import type { Item } from '../values/item.ts'
import { ANY_NODE, AXES } from './axes.ts'
import { copyOf, type CopyMode } from './copy.ts'
import { leafEntry, nodeName, prefixOf, type ElementEntry, type LeafEntry, type NodeName } from './entry.ts'
import { Node } from './node.ts'
import { stringValueOf } from './string-value.ts'

export const TEXT_NAME = nodeName('text')

export class Content {
  readonly attributes: LeafEntry[] = []
  /** Of the namespace nodes, each as a prefix and a URI. */
  readonly bindings: [string, string][] = []
  readonly #children: (ElementEntry | LeafEntry)[] = []
  readonly #mode: CopyMode
  /** The error for an attribute that comes after other content. */
  readonly #lateCode: string
  #text = ''
  #isAfterAtomic = false
  #weight = 0

  constructor(mode: CopyMode, lateCode: string) {
    this.#mode = mode
    this.#lateCode = lateCode
  }

  /** It never asks to stop. */
  add(item: Item): Maybe<boolean> {
    if (item instanceof Node) {
      this.#isAfterAtomic = false
      return this.#addNode(item)
    }
    if (item instanceof ArrayItem) return forEach(item.members, (member) => forEach(member, (inner) => this.add(inner)))
    if (item instanceof FunctionItem) fail('XQTY0105', `${item.description} cannot be the content of a node`)
    const text = this.#isAfterAtomic ? ` ${textOf(item)}` : textOf(item)
    this.#isAfterAtomic = true
    return this.#addText(text)
  }

  /** Of any node but a text or a document. */
  addEntry(entry: ElementEntry | LeafEntry): false {
    const { kind, local } = entry.name
    checkWeight((this.#weight += entry.weight))
    if (entry.type === 'element' || (kind !== 'attribute' && kind !== 'namespace')) this.children().push(entry)
    else if (this.#text !== '' || this.#children.length > 0)
      fail(this.#lateCode, `${kind}s must come before all other content`)
    else if (kind === 'attribute') this.attributes.push(entry)
    else this.bindings.push([local, entry.value as string])
    return false
  }

  /** Spaces part the atomic values of one enclosed expression, but not those of two. */
  endPart(): void {
    this.#isAfterAtomic = false
  }

  children(): (ElementEntry | LeafEntry)[] {
    if (this.#text !== '') this.#children.push(leafEntry(TEXT_NAME, this.#text))
    this.#text = ''
    return this.#children
  }

  #addNode(node: Node): Maybe<boolean> {
    const { kind } = node
    if (kind === 'text') return after(stringValueOf(node), (text) => this.#addText(text))
    if (kind === 'document') return AXES.child(node, ANY_NODE, (child) => this.#addNode(child))
    return after(copyOf(node, this.#mode), (copy) => this.addEntry(copy))
  }

  #addText(text: string): false {
    checkStringLength(this.#text.length + text.length)
    checkWeight((this.#weight += text.length))
    this.#text += text
    return false
  }
}

/** Settles the prefixes of a new element. A name whose prefix is taken for another namespace gets a new one. */
export function startTagOf(
  name: NodeName,
  { attributes, bindings }: Pick<Content, 'attributes' | 'bindings'>,
  declared: Namespaces,
): { name: NodeName; attributes: readonly LeafEntry[]; namespaces: Namespaces } {
  const keys = attributes.length > 1 ? new Set<string>() : undefined
  for (const attribute of attributes) {
    const { qname, local, uri } = attribute.name
    if (keys && keys.size === keys.add(uri === '' ? local : `${local} ${uri}`).size)
      fail('XQDY0025', `the attribute ${qname} is given twice`)
  }
  if (bindings.length === 0 && attributes.every((attribute) => attribute.name.uri === ''))
    return { name, attributes, namespaces: declared }

  const own = new Map([['xml', XML_URI]])
  for (const [prefix, uri] of bindings) {
    const isClash = (own.get(prefix) ?? uri) !== uri || (prefix === '' && name.uri === '' && uri !== '')
    if (isClash) fail('XQDY0102', `on <${name.qname}>, the prefix "${prefix}" cannot stand for ${uri}`)
    own.set(prefix, uri)
  }
  const fitted = (used: NodeName, rivals: Namespaces): NodeName => {
    if (used.uri === '') return used
    const isFree = (prefix: string): boolean => (own.get(prefix) ?? rivals.get(prefix) ?? used.uri) === used.uri
    let prefix = prefixOf(used)
    for (let number = 1; !isFree(prefix); number++) prefix = `ns${number}`
    own.set(prefix, used.uri)
    return prefix === prefixOf(used)
      ? used
      : { kind: used.kind, qname: `${prefix}:${used.local}`, local: used.local, uri: used.uri }
  }
  const elementName = fitted(name, own)
  const renamed = attributes.map((attribute): LeafEntry => {
    const newName = fitted(attribute.name, declared)
    return newName === attribute.name
      ? attribute
      : { type: 'leaf', weight: attribute.weight, name: newName, value: attribute.value }
  })
  return { name: elementName, attributes: renamed, namespaces: new Map([...declared, ...own]) }
}
