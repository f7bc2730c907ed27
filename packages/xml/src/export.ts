/** From blocks back to text. Each block is written out by itself, with gaps where its links stand. */
import { decodeBlock } from './form/decode.ts'
import type { Entry } from './form/entry.ts'
import { XML_PART_KIND } from './form/envelope.ts'
import { closingOf, escapingOf, openingOf, TOP_LEVEL_SEPARATOR, XML_DECLARATION } from './form/markup.ts'
import { pushReversed } from './form/stack.ts'
import type { ReadAhead } from './read-ahead.ts'

const CHUNK_CHARS = 32 * 1024

/** Stands for the text of the next block, which writes `separator` after each of its own nodes. */
interface Gap {
  readonly type: 'gap'
  readonly separator: string
}

/** The size of the export of a document whose root block holds `top`. */
export function exportedBytesOf(top: readonly Entry[]): number {
  return top.reduce((sum, entry) => {
    const nodes = entry.type === 'link' ? entry.summary.length : 1
    return sum + entry.exportedBytes + nodes * TOP_LEVEL_SEPARATOR.length
  }, XML_DECLARATION.length)
}

/** The text of a document whose root block holds `top`, in chunks of whole characters. */
export async function* exportText(top: readonly Entry[], blocks: ReadAhead): AsyncGenerator<string> {
  const pending = render(top, TOP_LEVEL_SEPARATOR).reverse()
  let chunk = XML_DECLARATION
  for (let part = pending.pop(); part !== undefined; part = pending.pop()) {
    if (typeof part === 'string') chunk += part
    else {
      const { block, envelope } = await blocks.next()
      const entries = decodeBlock(XML_PART_KIND, block.ref, envelope)
      pushReversed(pending, render(entries, part.separator))
    }
    if (chunk.length >= CHUNK_CHARS) {
      yield chunk
      chunk = ''
    }
  }
  if (chunk !== '') yield chunk
}

function render(entries: readonly Entry[], separator: string): (string | Gap)[] {
  const parts: (string | Gap)[] = []
  const pending: (Entry | Gap | string)[] = []
  for (const entry of entries.toReversed()) {
    if (entry.type === 'link') pending.push({ type: 'gap', separator })
    else pending.push(separator, entry)
  }

  let text = ''
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (typeof next === 'string') text += next
    else if (next.type === 'leaf') {
      const { name, value } = next
      text += openingOf(name, value === '')
      pending.push(closingOf(name), typeof value === 'string' ? escapingOf(name.kind).escape(value) : value)
    } else if (next.type === 'element') {
      const { name, attributes, children } = next
      text += `<${name.qname}`
      if (children.length > 0) pending.push(`</${name.qname}>`)
      pushReversed(pending, children)
      pending.push(children.length > 0 ? '>' : '/>')
      pushReversed(pending, attributes)
    } else {
      parts.push(text, next.type === 'gap' ? next : { type: 'gap', separator: '' })
      text = ''
    }
  }
  parts.push(text)
  return parts
}
