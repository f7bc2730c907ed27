/** From blocks back to text. Each block is written out by itself, with gaps where its links stand. */
import { constants } from 'node:buffer'
import { InvalidInputError, type OperationOptions } from '@shoal/core'
import type { Tree } from './edit/types.ts'
import { decodeBlock } from './form/decode.ts'
import type { Entry } from './form/entry.ts'
import { XML_PART_KIND } from './form/envelope.ts'
import { closingOf, escapingOf, openingOf, TOP_LEVEL_SEPARATOR, XML_DECLARATION } from './form/markup.ts'
import { pushReversed } from './form/stack.ts'
import { ReadAhead } from './read-ahead.ts'
import { sizeOf } from './tree/content.ts'

const CHUNK_CHARS = 32 * 1024
const PLAIN_DEPTH = 3

/** Stands for the text of the next block, which writes `separator` after each of its own nodes. */
interface Gap {
  readonly type: 'gap'
  readonly separator: string
}

/** The size of a tree's export. */
export function exportedBytesOf({ top, isDocument }: Tree): number {
  const bytes = top.reduce((sum, entry) => sum + entry.exportedBytes, 0)
  if (!isDocument) return isAttribute(top) ? bytes - ' '.length : bytes
  return XML_DECLARATION.length + bytes + sizeOf(top) * TOP_LEVEL_SEPARATOR.length
}

/** A tree as UTF-8, in chunks of whole characters. Nothing of its scope is written. */
export async function* exportBytes(tree: Tree, { signal, onProgress }: OperationOptions): AsyncGenerator<Uint8Array> {
  const totalBytes = exportedBytesOf(tree)
  const blocks = new ReadAhead(tree.top, { signal })
  let bytes = 0
  try {
    for await (const text of exportText(tree, blocks)) {
      signal?.throwIfAborted()
      const chunk = Buffer.from(bytes === 0 && isAttribute(tree.top) ? text.slice(' '.length) : text)
      bytes += chunk.length
      onProgress?.({ bytes, totalBytes })
      yield chunk
    }
  } finally {
    blocks.close()
  }
}

/** The text of a node that links to no block, and so is small. It needs none of the machinery of a stream. */
export function textAtHand(node: Entry): string | undefined {
  const [text, gap] = render([node], '')
  if (typeof text !== 'string' || gap) return undefined
  return isAttribute([node]) ? text.slice(' '.length) : text
}

export async function exportString(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  let text = ''
  for await (const chunk of chunks) {
    const more = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString()
    if (text.length + more.length > constants.MAX_STRING_LENGTH) {
      throw new InvalidInputError('this XML is too large for one string. Use stream()')
    }
    text += more
  }
  return text
}

/** A lone attribute is written without the space that would part it from its element's name. */
function isAttribute([first]: readonly Entry[]): boolean {
  return first?.type === 'leaf' && first.name.kind === 'attribute'
}

async function* exportText({ top, isDocument }: Tree, blocks: ReadAhead): AsyncGenerator<string> {
  const pending = render(top, isDocument ? TOP_LEVEL_SEPARATOR : '').reverse()
  let chunk = isDocument ? XML_DECLARATION : ''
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
      const whole = textOfPlain(next, PLAIN_DEPTH)
      if (whole !== undefined) {
        text += whole
        continue
      }
      if (children.length > 0) pending.push(name.tags.end)
      pushReversed(pending, children)
      text += `<${name.qname}`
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

/** The commonest trees, written the short way: a few levels of text, and of elements that have no attributes. */
function textOfPlain(entry: Entry, depth: number): string | undefined {
  if (entry.type === 'leaf') {
    const { name, value, exportedBytes } = entry
    if (name.kind !== 'text' || typeof value !== 'string') return undefined
    return exportedBytes === value.length ? value : escapingOf('text').escape(value)
  }
  if (entry.type === 'link' || depth === 0 || entry.attributes.length > 0 || entry.children.length === 0)
    return undefined
  let text = entry.name.tags.start
  for (const child of entry.children) {
    const more = textOfPlain(child, depth - 1)
    if (more === undefined) return undefined
    text += more
  }
  return text + entry.name.tags.end
}
