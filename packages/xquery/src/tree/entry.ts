/**
 * What nodes are made of. An entry knows nothing of its place, so equal subtrees share one and a copy costs nothing.
 * The entries of stored documents fit these types as they are.
 */
import { XMLNS_URI, type Namespaces, type QName } from '../atomic/qname.ts'
import { checkWeight } from '../runtime/stream.ts'

export type NodeKind = 'document' | 'element' | 'attribute' | 'text' | 'comment' | 'instruction' | 'namespace'

export interface NodeName {
  /** A DOCTYPE and the pieces of a long value are entries, but no nodes. */
  readonly kind: NodeKind | 'doctype' | `${string}-piece`
  /** With its prefix. An instruction has its target here, and a namespace node its prefix. */
  readonly qname: string
  readonly local: string
  readonly uri: string
}

export type Entry = ElementEntry | LeafEntry | Link

/** An element or a document node. Attributes in the namespace of `xmlns` are declarations, which queries do not see. */
export interface ElementEntry {
  readonly type: 'element'
  readonly weight: number
  readonly name: NodeName
  readonly attributes: readonly Entry[]
  /** A document's element is never behind a link. */
  readonly children: readonly Entry[]
  /** A stored element has none. */
  readonly construction?: Construction
}

export interface Construction {
  /** What it binds itself, on top of what it inherits. */
  readonly namespaces: Namespaces
  readonly inherits: boolean
  readonly isAnyType: boolean
  /** It does not inherit these. Its parent's constructor used them in names, and did not declare them. */
  readonly hiddenPrefixes?: readonly string[] | undefined
  /** The stored element, if this is one with nothing changed but its namespaces. */
  readonly original: ElementEntry | undefined
}

export interface LeafEntry {
  readonly type: 'leaf'
  readonly weight: number
  readonly name: NodeName
  readonly value: string | Link
}

/** Stands for a run of siblings in other blocks, or for the pieces of a long value. */
export interface Link {
  readonly type: 'link'
  readonly weight: number
  readonly summary: { readonly length: number }
}

/** Follows links, and reads their summaries. A count is undefined if the summary does not tell. */
export interface Blocks {
  /** The entries behind a link, if they are at hand. */
  peek(link: Link): readonly Entry[] | undefined
  /** `ahead` are the links that are likely to be needed next, nearest first. */
  open(link: Link, ahead: Iterable<Link>): Promise<readonly Entry[]>
  /** How many of the siblings behind a link match. */
  countAmong(link: Link, test: NodeTest): number | undefined
  /** The same for those siblings with all their descendants and attributes. */
  countBelow(link: Link, test: NodeTest): number | undefined
}

/** What is undefined matches anything. */
export interface NodeTest {
  readonly kind: NodeKind | undefined
  readonly local: string | undefined
  readonly uri: string | undefined
}

export function nodeTest(kind?: NodeKind, local?: string, uri?: string): NodeTest {
  return { kind, local, uri }
}

export function matches({ kind, local, uri }: NodeTest, name: NodeName): boolean {
  if (kind === undefined) return name.kind !== 'doctype' && name.uri !== XMLNS_URI
  if (name.kind !== kind || (local !== undefined && name.local !== local)) return false
  return (uri === undefined || name.uri === uri) && name.uri !== XMLNS_URI
}

export function nodeName(kind: NodeKind, name?: QName): NodeName {
  return { kind, qname: name?.toString() ?? '', local: name?.local ?? '', uri: name?.uri ?? '' }
}

export function prefixOf({ qname, local }: NodeName): string {
  return qname.length === local.length ? '' : qname.slice(0, qname.length - local.length - 1)
}

export const NO_NAMESPACES: Namespaces = new Map()
export const PLAIN: Construction = { namespaces: NO_NAMESPACES, inherits: true, isAnyType: false, original: undefined }

export function elementEntry(
  name: NodeName,
  attributes: readonly Entry[],
  children: readonly Entry[],
  construction: Construction = PLAIN,
): ElementEntry {
  let weight = 2 + name.qname.length
  for (const attribute of attributes) weight += attribute.weight
  for (const child of children) weight += child.weight
  checkWeight(weight)
  return { type: 'element', weight, name, attributes, children, construction }
}

export function leafEntry(name: NodeName, value: string): LeafEntry {
  return { type: 'leaf', weight: 2 + name.qname.length + value.length, name, value }
}
