/** The values that users hold. None ever changes, and content is read only when it is needed. */
import type { Abortable, OperationOptions, Ref } from '@shoal/core'
import type { QueryItem, QueryOptions } from './query/types.ts'

/** A name as it is written, such as `a` or `svg:a`, or that with its namespace. */
export type XmlName = string | { readonly name: string; readonly uri: string }

/** A string stands for a text node. */
export type XmlContent = XmlNode | string

export interface XmlAttribute {
  readonly name: string
  readonly uri: string
  readonly value: string
}

/** What documents and nodes share. A `path` is XPath. An edit applies to every match, and gives a new value. */
export interface XmlValue<Self> {
  /**
   * Equal values have equal refs, however they were written or built. A document that was loaded with a key has the ref
   * that it was loaded by. An edit of it has that of its plain form, so bind the ref that saving it gives.
   */
  readonly ref: Ref
  equals(other: XmlDocument | XmlNode): boolean
  /** Evaluates XPath or XQuery. */
  query(expression: string, options?: QueryOptions): Promise<QueryItem[]>
  /** Applies XQuery Update. */
  update(expression: string, options?: QueryOptions): Promise<Self>
  /** The matches, in document order. */
  lookup(path: string, options?: QueryOptions): Promise<XmlNode[]>
  append(path: string, node: XmlContent, options?: QueryOptions): Promise<Self>
  delete(path: string, options?: QueryOptions): Promise<Self>
  insertBefore(path: string, node: XmlContent, options?: QueryOptions): Promise<Self>
  /** A text replaces the value of a matched attribute. */
  replace(path: string, node: XmlContent, options?: QueryOptions): Promise<Self>
  rename(path: string, name: XmlName, options?: QueryOptions): Promise<Self>
  /** With null, removes the attribute. */
  setAttribute(path: string, name: XmlName, value: string | null, options?: QueryOptions): Promise<Self>
  /** All the text in a document or an element, or the value of any other node. */
  textContent(options?: Abortable): Promise<string>
  /** The value as XML. Use `stream` for a large one. */
  serialize(options?: OperationOptions): Promise<string>
  /** The value as XML in UTF-8, in bounded memory. */
  stream(options?: OperationOptions): AsyncIterable<Uint8Array>
}

export interface XmlDocument extends XmlValue<XmlDocument> {
  readonly kind: 'document'
  root(options?: Abortable): Promise<XmlNode>
}

/** A node with all that is below it, and the namespaces that it had in scope. It has no parent. */
export interface XmlNode extends XmlValue<XmlNode> {
  /** Only a diff gives a `doctype`. */
  readonly kind: 'element' | 'attribute' | 'text' | 'comment' | 'instruction' | 'doctype'
  /** With its prefix. An instruction's is its target, and that of a node with no name is empty. */
  readonly name: string
  readonly uri: string
  /** Empty unless this is an element. */
  readonly children: XmlChildren
  /** Sorted by name, without namespace declarations. */
  attributes(options?: Abortable): Promise<XmlAttribute[]>
  attribute(name: XmlName, options?: Abortable): Promise<string | undefined>
  withChildren(children: XmlChildren, options?: Abortable): Promise<XmlNode>
}

/** A persistent list, indexed from 0. Texts that become neighbours are joined. All but searches take O(log n). */
export interface XmlChildren extends AsyncIterable<XmlNode> {
  readonly size: number
  /** Undefined if there is no such index. */
  get(index: number, options?: Abortable): Promise<XmlNode | undefined>
  /** Searches for the first child that equals `node`, and gives -1 if none does. */
  indexOf(node: XmlContent, options?: Abortable): Promise<number>
  insert(index: number, node: XmlContent, options?: Abortable): Promise<XmlChildren>
  append(node: XmlContent, options?: Abortable): Promise<XmlChildren>
  /** Here and below, `child` is an index, or a node to search for. */
  insertBefore(child: number | XmlNode, node: XmlContent, options?: Abortable): Promise<XmlChildren>
  replace(child: number | XmlNode, node: XmlContent, options?: Abortable): Promise<XmlChildren>
  delete(child: number | XmlNode, options?: Abortable): Promise<XmlChildren>
}
