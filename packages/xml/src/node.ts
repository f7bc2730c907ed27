/**
 * The classes behind documents and nodes. Queries and diffs make nodes and nodes run queries, so the modules import
 * each other. These classes share a file so that none extends a class that is still loading.
 */
import { ABORTABLE, checkOptions, invariant, InvalidInputError, WITH_PROGRESS } from '@shoal/core'
import type { Abortable, Block, ContentKey, OperationOptions, Ref } from '@shoal/core'
import { ChildList } from './child-list.ts'
import type { XmlAttribute, XmlChildren, XmlContent, XmlDocument, XmlName, XmlNode, XmlValue } from './document.ts'
import { applyEdits } from './edit/apply.ts'
import { editsAt, type PathEdit } from './edit/by-path.ts'
import { resident, standalone } from './edit/detach.ts'
import { textFragment } from './edit/fragments.ts'
import { qualify } from './edit/names.ts'
import { keyOf } from './edit/start-tag.ts'
import type { Fragment, Tree } from './edit/types.ts'
import { exportBytes, exportString, textAtHand } from './export.ts'
import { encodeBlock } from './form/encode.ts'
import type { Leaf } from './form/entry.ts'
import { XML_DOCUMENT_KIND, XML_PART_KIND } from './form/envelope.ts'
import type { QueryItem, QueryOptions } from './query/types.ts'
import { XMLNS_URI } from './syntax/namespaces.ts'
import { attributesOf, nodeAt, nodesOf, NO_SCOPE, sizeOf, stringOf, textIn } from './tree/content.ts'
import { reading, TreeReader } from './tree/reader.ts'
import { run, runNow, type Task } from './tree/task.ts'

export type { XmlDocument, XmlNode } from './document.ts'

export function nodeOf(fragment: Fragment, key: ContentKey | undefined): XmlNode {
  return new TreeNode(fragment, key)
}

export interface Origin {
  /** The plain block of the tree's top, if the caller has it. */
  readonly root?: Block
  /** What the document was loaded by, which is not the ref of `root` if it is encrypted. */
  readonly ref?: Ref
  /** That of the encrypted document that it is, or that it was made from. */
  readonly key?: ContentKey | undefined
}

export function documentOf(tree: Tree, origin: Origin = {}): XmlDocument {
  return new TreeDocument(tree, origin)
}

/** The key of a value that is made from `sources`: the first that they have, so that no secret is saved plain unasked. */
export function keyAmong(sources: readonly unknown[]): ContentKey | undefined {
  for (const source of sources) {
    const key = source instanceof TreeValue ? TreeValue.keyOf(source) : undefined
    if (key) return key
  }
  return undefined
}

export function isXmlValue(value: unknown): value is XmlDocument | XmlNode {
  return value instanceof TreeValue
}

export function treeOf(value: XmlDocument | XmlNode): Tree {
  if (value instanceof TreeValue) return TreeValue.treeOf(value)
  throw new InvalidInputError('expected an XML document or node. Parse text first, and await the result')
}

export function fragmentOf(content: XmlContent): Fragment {
  if (typeof content === 'string') return textFragment(content)
  if (content instanceof TreeNode) return TreeNode.fragmentOf(content)
  throw new InvalidInputError('expected an XML node or a string. For a document, await its root()')
}

export function rootBlockOf(document: XmlDocument): Block {
  if (document instanceof TreeDocument) return TreeDocument.blockOf(document)
  throw new InvalidInputError(
    'expected an XML document that was parsed, loaded or built. Parse text first, and await the result',
  )
}

let loadedQueries: Promise<typeof import('./query/index.ts')> | undefined

function queries(): NonNullable<typeof loadedQueries> {
  return (loadedQueries ??= import('./query/index.ts'))
}

function plainRefOf(value: { readonly ref: Ref }): Ref {
  return value instanceof TreeDocument ? TreeDocument.blockOf(value).ref : value.ref
}

function* loneNode({ top, scope }: Tree, key: ContentKey | undefined): Task<XmlNode> {
  const size = sizeOf(top)
  if (size !== 1) throw new InvalidInputError(`an edit of a node must leave one node, and this one would leave ${size}`)
  return nodeOf(yield* resident({ entry: (yield* nodeAt(top, 0)).node, scope }), key)
}

abstract class TreeValue<Self> implements XmlValue<Self> {
  readonly #tree: Tree
  readonly #key: ContentKey | undefined

  constructor(tree: Tree, key: ContentKey | undefined) {
    this.#tree = tree
    this.#key = key
  }

  static keyOf(value: TreeValue<unknown>): ContentKey | undefined {
    return value.#key
  }

  static treeOf(value: TreeValue<unknown>): Tree {
    return value.#tree
  }

  abstract readonly ref: Ref
  abstract stream(options?: OperationOptions): AsyncIterable<Uint8Array>
  protected abstract edited(tree: Tree, key: ContentKey | undefined, reader: TreeReader): Promise<Self>

  equals(other: XmlDocument | XmlNode): boolean {
    return isXmlValue(other) && plainRefOf(this).equals(plainRefOf(other))
  }

  query(expression: string, options: QueryOptions = {}): Promise<QueryItem[]> {
    return reading(options, async (reader) =>
      (await queries()).evaluate(this.#tree, expression, options, reader, this.#keyWith(options)),
    )
  }

  update(expression: string, options: QueryOptions = {}): Promise<Self> {
    return reading(options, async (reader) => {
      const edits = await (await queries()).editsOf(this.#tree, expression, options, reader)
      return this.edited(await applyEdits(this.#tree, edits, reader), this.#keyWith(options), reader)
    })
  }

  lookup(path: string, options: QueryOptions = {}): Promise<XmlNode[]> {
    return reading(options, async (reader) => {
      const nodes = []
      for (const { fragment } of await (await queries()).select(this.#tree, path, options, reader)) {
        nodes.push(nodeOf(await run(resident(fragment), reader), this.#key))
      }
      return nodes
    })
  }

  async append(path: string, node: XmlContent, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'append', node: fragmentOf(node) }, options, node)
  }

  delete(path: string, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'delete' }, options)
  }

  async insertBefore(path: string, node: XmlContent, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'insertBefore', node: fragmentOf(node) }, options, node)
  }

  async replace(path: string, node: XmlContent, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'replace', node: fragmentOf(node) }, options, node)
  }

  rename(path: string, name: XmlName, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'rename', name }, options)
  }

  setAttribute(path: string, name: XmlName, value: string | null, options?: QueryOptions): Promise<Self> {
    return this.#edit(path, { type: 'setAttribute', name, value }, options)
  }

  textContent(options?: Abortable): Promise<string> {
    const { top, isDocument } = this.#tree
    const [first] = top
    return run(!isDocument && first?.type === 'leaf' ? stringOf(first.value) : textIn(top), new TreeReader(options))
  }

  serialize(options?: OperationOptions): Promise<string> {
    return exportString(this.stream(options))
  }

  #edit(path: string, edit: PathEdit, options: QueryOptions = {}, added?: XmlContent): Promise<Self> {
    const tree = this.#tree
    return reading(options, async (reader) => {
      const matches = await (await queries()).select(tree, path, options, reader)
      const edits = await run(editsAt(tree, matches, edit, new Map(Object.entries(options.namespaces ?? {}))), reader)
      return this.edited(await applyEdits(tree, edits, reader), this.#keyWith(options, added), reader)
    })
  }

  #keyWith({ variables }: QueryOptions, added?: XmlContent): ContentKey | undefined {
    return keyAmong([this, added, ...Object.values(variables ?? {}).flat()])
  }
}

class TreeDocument extends TreeValue<XmlDocument> implements XmlDocument {
  readonly kind = 'document'
  readonly ref: Ref
  readonly #root: Block

  constructor(tree: Tree, { root = encodeBlock(XML_DOCUMENT_KIND, tree.top), ref = root.ref, key }: Origin) {
    super(tree, key)
    this.ref = ref
    this.#root = root
  }

  static blockOf(document: TreeDocument): Block {
    return document.#root
  }

  async root(options?: Abortable): Promise<XmlNode> {
    const reader = new TreeReader(options)
    const nodes = await run(
      nodesOf(treeOf(this).top, ({ summary }) => summary.byKind[0] !== 0),
      reader,
    )
    const entry = nodes.find((node) => node.type === 'element')
    invariant(entry, 'a document has a root element')
    return nodeOf(await run(resident({ entry, scope: NO_SCOPE }), reader), TreeValue.keyOf(this))
  }

  stream(options: OperationOptions = {}): AsyncIterable<Uint8Array> {
    return exportBytes(treeOf(this), options)
  }

  protected async edited(tree: Tree, key: ContentKey | undefined): Promise<XmlDocument> {
    return documentOf(tree, { key })
  }
}

class TreeNode extends TreeValue<XmlNode> implements XmlNode {
  readonly kind: XmlNode['kind']
  readonly name: string
  readonly uri: string
  readonly #fragment: Fragment
  #ref: Ref | undefined

  constructor(fragment: Fragment, key: ContentKey | undefined) {
    super({ top: [fragment.entry], scope: fragment.scope, isDocument: false }, key)
    const { kind, qname, uri } = fragment.entry.name
    invariant(kind !== 'text-piece' && kind !== 'attribute-piece' && kind !== 'verbatim-piece', 'a piece is no node')
    this.kind = kind
    this.name = qname
    this.uri = uri
    this.#fragment = fragment
  }

  static fragmentOf(node: TreeNode): Fragment {
    return node.#fragment
  }

  get ref(): Ref {
    return (this.#ref ??= encodeBlock(XML_PART_KIND, [runNow(standalone(this.#fragment))]).ref)
  }

  get children(): XmlChildren {
    return new ChildList(this.#fragment, TreeValue.keyOf(this))
  }

  async attributes(options?: Abortable): Promise<XmlAttribute[]> {
    const reader = new TreeReader(options)
    const attributes = []
    for (const { name, value } of await this.#attributes(reader)) {
      attributes.push({ name: name.qname, uri: name.uri, value: await run(stringOf(value), reader) })
    }
    return attributes
  }

  async attribute(name: XmlName, options?: Abortable): Promise<string | undefined> {
    const reader = new TreeReader(options)
    const key = typeof name === 'string' ? undefined : keyOf(qualify(name, 'attribute', NO_SCOPE))
    const found = (await this.#attributes(reader)).find((held) => held.name.qname === name || keyOf(held.name) === key)
    return found && run(stringOf(found.value), reader)
  }

  async withChildren(children: XmlChildren, options?: Abortable): Promise<XmlNode> {
    const fragment = await run(ChildList.adopt(this.#fragment, children), new TreeReader(options))
    return nodeOf(fragment, TreeValue.keyOf(this) ?? ChildList.keyOf(children))
  }

  override async serialize(options?: OperationOptions): Promise<string> {
    options?.signal?.throwIfAborted()
    const isPlain = this.#fragment.scope.size === 0 && !options?.onProgress
    const text = isPlain ? textAtHand(this.#fragment.entry) : undefined
    // With no namespace around it or in it, the node stands alone as it is.
    return text === undefined || text.includes('xmlns') ? super.serialize(options) : text
  }

  async *stream(options: OperationOptions = {}): AsyncGenerator<Uint8Array> {
    const entry = await run(standalone(this.#fragment), new TreeReader(options))
    yield* exportBytes({ top: [entry], scope: NO_SCOPE, isDocument: false }, options)
  }

  protected edited(tree: Tree, key: ContentKey | undefined, reader: TreeReader): Promise<XmlNode> {
    return run(loneNode(tree, key), reader)
  }

  async #attributes(reader: TreeReader): Promise<Leaf[]> {
    const { entry } = this.#fragment
    const all = entry.type === 'element' ? await run(attributesOf(entry), reader) : []
    return all.filter(({ name }) => name.uri !== XMLNS_URI)
  }
}

const QUERYING = { ...ABORTABLE, namespaces: true, variables: true, numbersAsText: true, onStats: true } as const
const OF_VALUES = {
  equals: null,
  query: [1, QUERYING],
  update: [1, QUERYING],
  lookup: [1, QUERYING],
  append: [2, QUERYING],
  delete: [1, QUERYING],
  insertBefore: [2, QUERYING],
  replace: [2, QUERYING],
  rename: [2, QUERYING],
  setAttribute: [3, QUERYING],
  textContent: [0, ABORTABLE],
  serialize: [0, WITH_PROGRESS],
  stream: [0, WITH_PROGRESS, 'throws'],
} as const
checkOptions<XmlDocument>(TreeDocument.prototype, '', { ...OF_VALUES, root: [0, ABORTABLE] })
checkOptions<XmlNode>(TreeNode.prototype, '', {
  ...OF_VALUES,
  attributes: [0, ABORTABLE],
  attribute: [1, ABORTABLE],
  withChildren: [1, ABORTABLE],
})
