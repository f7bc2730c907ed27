/** Builds a document's blocks from the bottom up as it is parsed. Only the open elements' last entries are held. */
import { invariant, type Block } from '@shoal/core'
import { encodeBlock } from './form/encode.ts'
import { element, leaf, link, type Entry } from './form/entry.ts'
import { XML_DOCUMENT_KIND, XML_PART_KIND } from './form/envelope.ts'
import { Name, sharedName } from './form/name.ts'
import { ListPacker, ValuePacker, type Seal } from './form/packers.ts'
import { summarise } from './form/summary.ts'
import { XMLNS_URI } from './syntax/namespaces.ts'
import type { ContentHandler } from './syntax/parser.ts'
import type { Attribute } from './syntax/start-tag.ts'

const TEXT = new Name('text')
const COMMENT = new Name('comment')
const DOCTYPE = new Name('doctype')
const NO_ENTRIES: readonly Entry[] = []

export class DocumentBuilder implements ContentHandler {
  readonly #seal: Seal
  readonly #text: ValuePacker
  readonly #attributeValues: ValuePacker
  readonly #verbatimValues: ValuePacker
  readonly #open: { name: Name; attributes: readonly Entry[]; siblings: ListPacker }[] = []
  /** Of the innermost open element, or of the document. */
  #children: ListPacker

  /** `onPart` is given every block but the root, each after those that it links to. */
  constructor(onPart: (block: Block) => void) {
    this.#seal = (entries) => {
      const block = encodeBlock(XML_PART_KIND, entries)
      onPart(block)
      return link(block.ref, summarise(entries))
    }
    this.#text = new ValuePacker('text', this.#seal)
    this.#attributeValues = new ValuePacker('attribute', this.#seal)
    this.#verbatimValues = new ValuePacker('comment', this.#seal)
    this.#children = new ListPacker(this.#seal)
  }

  doctype(text: string): void {
    this.#addVerbatim(DOCTYPE, text)
  }

  startElement(qname: string, uri: string, attributes: readonly Attribute[]): void {
    this.#endText()
    const name = sharedName('element', qname, uri)
    this.#open.push({ name, attributes: this.#packAttributes(attributes), siblings: this.#children })
    this.#children = new ListPacker(this.#seal)
  }

  endElement(): void {
    this.#endText()
    const open = this.#open.pop()
    invariant(open, 'only an open element ends')
    open.siblings.add(element(open.name, open.attributes, this.#children.finish()))
    this.#children = open.siblings
  }

  text(part: string): void {
    this.#text.add(part)
  }

  comment(text: string): void {
    this.#addVerbatim(COMMENT, text)
  }

  instruction(target: string, data: string): void {
    this.#addVerbatim(sharedName('instruction', target, ''), data)
  }

  /** The root block. */
  finish(): Block {
    return encodeBlock(XML_DOCUMENT_KIND, this.#children.finish())
  }

  #endText(): void {
    const value = this.#text.finish()
    if (value !== '') this.#children.add(leaf(TEXT, value))
  }

  #addVerbatim(name: Name, text: string): void {
    this.#endText()
    this.#children.add(leaf(name, this.#verbatimValues.pack(text)))
  }

  #packAttributes(attributes: readonly Attribute[]): readonly Entry[] {
    if (attributes.length === 0) return NO_ENTRIES
    const list = new ListPacker(this.#seal)
    for (const { qname, uri, value } of sorted(attributes)) {
      list.add(leaf(sharedName('attribute', qname, uri), this.#attributeValues.pack(value)))
    }
    return list.finish()
  }
}

/** To see that they are in order costs much less than a call of `toSorted`. */
function sorted(attributes: readonly Attribute[]): readonly Attribute[] {
  let previous: Attribute | undefined
  for (const attribute of attributes) {
    if (previous && declarationsThenByName(previous, attribute) > 0) return attributes.toSorted(declarationsThenByName)
    previous = attribute
  }
  return attributes
}

function declarationsThenByName(a: Attribute, b: Attribute): number {
  return Number(b.uri === XMLNS_URI) - Number(a.uri === XMLNS_URI) || (a.qname < b.qname ? -1 : 1)
}
