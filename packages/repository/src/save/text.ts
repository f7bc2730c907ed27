/** The text of a node, for the index. */
import { EncryptionKeyError, Ref, type Abortable } from '@shoal/core'
import type { XmlNode } from '@shoal/xml'
import { isLarge, scalarsOf, storedValueOf } from '../model/properties.ts'
import type { Values } from '../ports.ts'
import type { Indexed } from '../search/types.ts'
import type { State } from '../store/layout.ts'

const ESCAPES: Readonly<Record<string, string>> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' }

export function indexedOf(values: Values, name: string, state: State, options: Abortable): Indexed {
  const texts = scalarsOf(state).flatMap((scalar): Indexed['texts'] => {
    if (typeof scalar === 'string') return [scalar]
    if (!isLarge(scalar)) return []
    if (scalar.type === 'xml') return [xmlText(values, Ref.from(scalar.ref), options)]
    return scalar.type === 'long-string' ? [decoded(values.read(storedValueOf(scalar), options))] : []
  })
  return { title: name, texts, tags: state.tags }
}

async function* xmlText(values: Values, ref: Ref, options: Abortable): AsyncGenerator<string> {
  const document = await values
    .loadXml(ref, options)
    .catch((error: unknown) => (error instanceof EncryptionKeyError ? undefined : Promise.reject(error)))
  if (!document) return
  for await (const node of textNodes(await document.root(options), options)) {
    yield* unescaped(decoded(node.stream(options)))
    yield ' '
  }
}

async function* textNodes(root: XmlNode, { signal }: Abortable): AsyncGenerator<XmlNode> {
  const open = [root.children[Symbol.asyncIterator]()]
  for (let top = open.at(-1); top; top = open.at(-1)) {
    signal?.throwIfAborted()
    const next = await top.next()
    if (next.done) open.pop()
    else if (next.value.kind === 'element') open.push(next.value.children[Symbol.asyncIterator]())
    else if (next.value.kind === 'text') yield next.value
  }
}

async function* decoded(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder()
  for await (const piece of pieces) yield decoder.decode(piece, { stream: true })
}

/** An exported text node escapes only the three in `ESCAPES`, and kinds of white space. */
async function* unescaped(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = ''
  for await (const piece of pieces) {
    const text = rest + piece
    const end = text.lastIndexOf('&') > text.lastIndexOf(';') ? text.lastIndexOf('&') : text.length
    rest = text.slice(end)
    yield text.slice(0, end).replace(/&[^;]*;/g, (escape) => ESCAPES[escape] ?? ' ')
  }
}
