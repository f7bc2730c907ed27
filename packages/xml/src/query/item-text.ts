/** A result of a query with `numbersAsText`, as the command and the HTTP API show it. */
import type { XmlDocument, XmlNode } from '../document.ts'
import { isXmlValue } from '../node.ts'
import type { QueryItem } from './types.ts'

/** A number in a map or an array, as XQuery writes it. Unlike a string, it has no quotes in JSON. */
export class NumberText {
  readonly [key: string]: string
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

/**
 * A text or an attribute is shown as its value, any other node as markup, and a map or an array as JSON. `onPiece` is told
 * the length of each piece as it is read, and may throw: an item can be as large as the document.
 */
export async function itemText(item: QueryItem, onPiece: (length: number) => void = () => undefined): Promise<string> {
  if (isXmlValue(item) && item.kind !== 'text' && item.kind !== 'attribute') return markupOf(item, onPiece)
  if (typeof item === 'object' && !isXmlValue(item)) return jsonOf(item, onPiece)
  const text = isXmlValue(item) ? await item.textContent() : String(item)
  onPiece(text.length)
  return text
}

async function markupOf(node: XmlNode | XmlDocument, onPiece: (length: number) => void): Promise<string> {
  const decoder = new TextDecoder()
  let text = ''
  for await (const piece of node.stream()) {
    onPiece(piece.length)
    text += decoder.decode(piece, { stream: true })
  }
  return text
}

async function jsonOf(item: QueryItem | null, onPiece: (length: number) => void): Promise<string> {
  if (typeof item === 'string' || isXmlValue(item)) return JSON.stringify(await itemText(item, onPiece))
  // JSON has no such numbers.
  if (item instanceof NumberText) return /INF|NaN/.test(item.text) ? `"${item.text}"` : item.text
  if (typeof item !== 'object' || item === null) return String(item)
  const isArray = Array.isArray(item)
  const members = []
  for (const [key, value] of Object.entries(item)) {
    members.push((isArray ? '' : `${JSON.stringify(key)}:`) + (await jsonOf(value, onPiece)))
  }
  return isArray ? `[${members.join()}]` : `{${members.join()}}`
}
