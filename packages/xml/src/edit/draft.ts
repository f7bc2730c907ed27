/** A list of children with changes that are not packed yet. Packing hashes blocks, so it waits until it is needed. */
import { invariant } from '@shoal/core'
import { leaf, type Element, type Entry, type Leaf } from '../form/entry.ts'
import { nodeAt, sizeOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { joinText } from './join-text.ts'
import { isText, ListEditor } from './list-editor.ts'
import { concat, slice, strandsOf, type Rope } from './rope.ts'

export class Draft {
  readonly size: number
  readonly #base: readonly Entry[]
  readonly #rope: Rope

  private constructor(base: readonly Entry[], rope: Rope) {
    this.size = rope?.size ?? 0
    this.#base = base
    this.#rope = rope
  }

  static of(list: readonly Entry[]): Draft {
    return new Draft(list, list.length === 0 ? undefined : { start: 0, size: sizeOf(list) })
  }

  *get(index: number): Task<Element | Leaf | undefined> {
    const [strand] = strandsOf(slice(this.#rope, index, index + 1))
    return strand && ('node' in strand ? strand.node : (yield* nodeAt(this.#base, strand.start)).node)
  }

  /** Replaces the nodes from `from` up to `to`. Texts are joined at once, since indexes and `size` depend on it. */
  *splice(from: number, to: number, inserted: Element | Leaf | undefined): Task<Draft> {
    let [start, end, node] = [from, to, inserted]
    if (!node || isText(node)) {
      const [before, after] = [yield* this.get(from - 1), yield* this.get(to)]
      const texts = node && node.value !== '' ? [node] : []
      if (before && isText(before)) {
        texts.unshift(before)
        start--
      }
      if (after && isText(after)) {
        texts.push(after)
        end++
      }
      node = yield* joinAll(texts)
    }
    const head = concat(slice(this.#rope, 0, start), node && { size: 1, node })
    return new Draft(this.#base, concat(head, slice(this.#rope, end, this.size)))
  }

  /** The list in the stored form, with all the changes made in one pass. */
  *pack(): Task<readonly Entry[]> {
    const strands = strandsOf(this.#rope)
    const baseSize = sizeOf(this.#base)
    const [first] = strands
    const unchanged = first && 'start' in first && first.start === 0 ? first.size : 0
    if (unchanged === baseSize && this.size === baseSize) return this.#base

    const editor = yield* ListEditor.of(this.#base, unchanged)
    let position = 0
    for (const strand of [...strands, { start: baseSize, size: 0 }]) {
      if ('node' in strand) yield* editor.put(strand.node)
      else {
        invariant(strand.start >= position, 'old nodes keep their order')
        if (strand.start > position) yield* editor.drop(strand.start - position)
        yield* editor.keep(strand.size)
        position = strand.start + strand.size
      }
    }
    return yield* editor.finish()
  }
}

function* joinAll([first, ...others]: readonly Leaf[]): Task<Leaf | undefined> {
  if (!first) return undefined
  let joined = first
  for (const { value } of others) joined = leaf(first.name, yield* joinText(joined.value, value))
  return joined
}
