/** Goes once through a list of children, from its start, keeping, dropping and adding nodes. */
import { invariant } from '@shoal/core'
import { MAX_INLINE_WEIGHT } from '../form/cuts.ts'
import { leaf, type Element, type Entry, type Leaf } from '../form/entry.ts'
import { pushReversed } from '../form/stack.ts'
import { nodeAt } from '../tree/content.ts'
import { open, type Task } from '../tree/task.ts'
import { joinText } from './join-text.ts'
import { repack, runOf, unfold, weightOf, type Span } from './repack.ts'
import { packList } from './seal.ts'

export class ListEditor {
  readonly #done: Span[] = []
  /** A stack, with the next span on top. */
  readonly #rest: Span[]
  /** Whether the next old node has a new neighbour, so that the two may be texts to join. */
  #atSeam = false

  private constructor(whole: Span) {
    this.#rest = [whole]
  }

  /** Links do not record their height, so it is found on the way to `firstIndex`, which has to be read anyway. */
  static *of(list: readonly Entry[], firstIndex: number): Task<ListEditor> {
    const [link] = list
    if (link?.type !== 'link') return new ListEditor(runOf(list))
    const { levels } = yield* nodeAt(list, Math.min(firstIndex, link.summary.length - 1))
    return new ListEditor({ link, height: levels - 1 })
  }

  /** Keeps up to `count` nodes, and says how many. It stops before a node that is `wanted`, behind links that are. */
  *keep(count: number, wanted?: (entry: Entry) => boolean): Task<number> {
    if (count === 0 || !this.#atSeam) return yield* this.#pass(count, this.#done, wanted)
    const next = yield* this.take()
    if (wanted?.(next)) {
      this.#rest.push(runOf([next]))
      return 0
    }
    yield* this.put(next)
    this.#atSeam = false
    return 1 + (yield* this.#pass(count - 1, this.#done, wanted))
  }

  *drop(count: number): Task<void> {
    yield* this.#pass(count, [])
    this.#done.push(runOf([]))
    this.#atSeam = true
  }

  /** Takes the next node out. Follow it with `put`. */
  *take(): Task<Element | Leaf> {
    for (;;) {
      const span = this.#rest.pop()
      invariant(span, 'no more nodes are taken than a list has')
      if ('link' in span) {
        pushReversed(this.#rest, yield* unfold(span, 0))
        continue
      }
      const node = span.entries[span.from]
      if (!node) continue
      invariant(node.type !== 'link', 'a run holds nodes')
      this.#rest.push({ ...span, from: span.from + 1 })
      return node
    }
  }

  *put(node: Element | Leaf): Task<void> {
    if (isText(node) && node.value === '') return
    const previous = isText(node) ? yield* this.#takeBackText() : undefined
    const joined = previous && isText(node) ? leaf(node.name, yield* joinText(previous.value, node.value)) : node
    this.#done.push(runOf([joined]))
    this.#atSeam = isText(node)
  }

  /** The list as its element holds it. Every old node must have been kept, dropped or taken. */
  *finish(): Task<readonly Entry[]> {
    const runs = this.#done.filter((span) => 'entries' in span)
    if (runs.length === this.#done.length) return packList(runs.flatMap(({ entries }) => entries))
    const link = yield* repack(this.#done, 0)
    const entries = yield* open(link)
    return entries[0]?.type !== 'link' && weightOf(entries) <= MAX_INLINE_WEIGHT ? entries : [link]
  }

  *#pass(count: number, into: Span[], wanted?: (entry: Entry) => boolean): Task<number> {
    let left = count
    while (left > 0) {
      const span = this.#rest.pop()
      invariant(span, 'no more nodes are passed than a list has')
      if (!('link' in span)) {
        const { entries, from, block } = span
        const limit = Math.min(from + left, entries.length)
        let end = wanted ? from : limit
        for (let entry = entries[end]; end < limit && entry && !wanted?.(entry); entry = entries[end]) end++
        const isWhole = from === 0 && end === entries.length
        if (end > from) into.push(isWhole && block ? { link: block, height: 0 } : runOf(entries.slice(from, end)))
        if (end < entries.length) this.#rest.push({ ...span, from: end })
        left -= end - from
        if (end < limit) break
      } else if (span.link.summary.length > left || wanted?.(span.link)) {
        pushReversed(this.#rest, yield* unfold(span, 0))
      } else {
        into.push(span)
        left -= span.link.summary.length
      }
    }
    return count - left
  }

  *#takeBackText(): Task<Leaf | undefined> {
    for (let span = this.#done.pop(); span; span = this.#done.pop()) {
      if ('link' in span) {
        this.#done.push(...(yield* unfold(span, 0)))
        continue
      }
      const last = span.entries.at(-1)
      if (!last) continue
      this.#done.push(isText(last) ? runOf(span.entries.slice(0, -1)) : span)
      return isText(last) ? last : undefined
    }
    return undefined
  }
}

export function isText(entry: Entry): entry is Leaf & { readonly name: { readonly kind: 'text' } } {
  return entry.type === 'leaf' && entry.name.kind === 'text'
}
