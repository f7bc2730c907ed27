/** Sequence normalization: the xml, xhtml, html and text methods write any items as one document. */
import { textOf } from '../atomic/atomic.ts'
import { StringBuilder } from '../atomic/string-builder.ts'
import { fail } from '../error.ts'
import { streamOf, type Stream } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { TEXT_NAME } from '../tree/content.ts'
import { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { eachFlattened } from '../values/atomize.ts'
import { describe, isAtomic, type Item } from '../values/item.ts'
import type { CharacterWriter } from './characters.ts'
import { MarkupWriter } from './markup.ts'
import type { Parameters } from './parameters.ts'
import { walk } from './walk.ts'

export function writeDocument(items: Stream, output: CharacterWriter, parameters: Parameters): Maybe<void> {
  const markup = parameters.method === 'text' ? undefined : new MarkupWriter(output, parameters)
  // Adjacent texts are one text, which is normalized as a whole.
  let text = new StringBuilder()
  const endText = (): void => {
    if (markup) markup.leaf(TEXT_NAME, text.toString())
    else output.addMapped(text.toString(), 'verbatim')
    text = new StringBuilder()
  }
  const addText = (more: string): false => {
    text.add(more)
    return false
  }
  let previous: Item | undefined
  const add = (item: Item): Maybe<boolean> => {
    if (previous !== undefined)
      addText(parameters['item-separator'] ?? (isAtomic(previous) && isAtomic(item) ? ' ' : ''))
    previous = item
    if (isAtomic(item)) return addText(textOf(item))
    if (!(item instanceof Node) || item.kind === 'attribute' || item.kind === 'namespace')
      fail('SENR0001', `the ${parameters.method} method cannot serialize ${describe([item])}. Try the method adaptive`)
    if (markup && item.kind !== 'text') {
      endText()
      return walk(item, markup)
    }
    return item.kind !== 'comment' && item.kind !== 'instruction' && after(stringValueOf(item), addText)
  }
  return after(
    items((item) => eachFlattened(item, add)),
    endText,
  )
}

export function writeNode(node: Node, output: CharacterWriter, parameters: Parameters): Maybe<void> {
  return writeDocument(streamOf([node]), output, parameters)
}
