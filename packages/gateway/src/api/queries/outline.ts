/** Parts of documents for people to look at. Each answer is small, however large the document. */
import { NotFoundError } from '@shoal/core'
import { diff, type Difference, type XmlDocument, type XmlNode } from '@shoal/xml'

const MAX_ATTRIBUTES = 12
const MAX_LABEL_CHARS = 120
const MAX_TEXT_CHARS = 500
const MAX_PATH_CHARS = 2000
const MAX_DIFFERENCES = 500
const ESCAPES: Readonly<Record<string, string>> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&#xD;': '\r' }

/** Some of the children of one node. */
export interface Window {
  /** The index of each child on the way down from the document. */
  readonly path: readonly number[]
  readonly offset: number
  readonly limit: number
}

export interface Branch {
  /** Without the texts that are only white space. */
  readonly nodes: readonly Outline[]
  readonly childCount: number
}

interface Outline {
  readonly index: number
  readonly kind: XmlNode['kind']
  readonly name: string
  readonly attributes: readonly { readonly name: string; readonly value: string }[]
  readonly attributeCount: number
  /** Of a node that is no element, or of an element's only child if that is a text. */
  readonly text: string | undefined
  /** 0 if `text` stands for them. */
  readonly childCount: number
}

export interface Changes {
  /** The first ones, in document order. */
  readonly differences: readonly (Pick<Difference, 'type' | 'path'> & Record<'before' | 'after', string | undefined>)[]
  readonly total: number
}

interface Siblings {
  readonly size: number
  get(index: number): Promise<XmlNode | undefined>
}

export async function branchOf(document: XmlDocument, { path, offset, limit }: Window): Promise<Branch> {
  const top = await document.lookup('/node()')
  let siblings: Siblings = { size: top.length, get: async (index) => top[index] }
  for (const index of path) siblings = (await childAt(siblings, index)).children
  const length = Math.max(0, Math.min(limit, siblings.size - offset))
  const nodes = await Promise.all(
    Array.from({ length }, async (_, step) => outlineOf(await childAt(siblings, offset + step), offset + step)),
  )
  return { nodes: nodes.filter(({ kind, text }) => kind !== 'text' || text?.trim()), childCount: siblings.size }
}

export async function changesOf(earlier: XmlDocument, later: XmlDocument): Promise<Changes> {
  const all = await diff(earlier, later)
  const differences = []
  for (const { type, path, before, after } of all.slice(0, MAX_DIFFERENCES)) {
    differences.push({
      type,
      path: shortened(path, MAX_PATH_CHARS),
      before: before && (await previewOf(before)),
      after: after && (await previewOf(after)),
    })
  }
  return { differences, total: all.length }
}

async function childAt(siblings: Siblings, index: number): Promise<XmlNode> {
  const child = index < siblings.size ? await siblings.get(index) : undefined
  if (!child) throw new NotFoundError('the document has no node at that place')
  return child
}

async function outlineOf(node: XmlNode, index: number): Promise<Outline> {
  const { kind, children } = node
  const attributes = await node.attributes()
  const onlyChild = children.size === 1 ? await children.get(0) : undefined
  const shown = kind !== 'element' ? node : onlyChild?.kind === 'text' ? onlyChild : undefined
  return {
    index,
    kind,
    name: shortened(node.name, MAX_LABEL_CHARS),
    attributes: attributes
      .slice(0, MAX_ATTRIBUTES)
      .map(({ name, value }) => ({ name: shortened(name, MAX_LABEL_CHARS), value: shortened(value, MAX_LABEL_CHARS) })),
    attributeCount: attributes.length,
    text: shown && (await previewOf(shown)),
    childCount: shown ? 0 : children.size,
  }
}

/** The start of a text's or an attribute's value, or of another node's markup. The rest of a long text is not read. */
async function previewOf(node: XmlNode): Promise<string> {
  if (node.kind === 'attribute') return shortened(await node.textContent(), MAX_TEXT_CHARS)
  const decoder = new TextDecoder()
  let markup = ''
  for await (const piece of node.stream()) {
    markup += decoder.decode(piece, { stream: true })
    if (markup.length > MAX_TEXT_CHARS) break
  }
  const start = shortened(markup, MAX_TEXT_CHARS)
  return node.kind === 'text' ? start.replace(/&[#\w]+;/g, (escape) => ESCAPES[escape] ?? escape) : start
}

function shortened(text: string, maxChars: number): string {
  return text.length <= maxChars ? text : `${text.slice(0, maxChars).replace(/\p{Surrogate}$/u, '')}…`
}
