/**
 * The order of a backup's blocks. A restore takes the same walk and insists on each block in its turn, which proves every
 * value whole in bounded memory. So this order, with its two numbers, is part of the format.
 */
import { keyText, linksOf, type Block, type Ref } from '@shoal/core'

const WINDOW_BLOCKS = 16
const GENERATION_REFS = 65_536

export class Walk {
  #recent = new Set<string>()
  #older = new Set<string>()

  /** All that `roots` reach, but for what came lately. `request` hears of each ref a little before its turn. */
  async *blocks(roots: readonly Ref[], request: (ref: Ref) => () => Promise<Block>): AsyncGenerator<Block> {
    const stack = roots.toReversed()
    const window: (() => Promise<Block>)[] = []
    for (;;) {
      while (window.length < WINDOW_BLOCKS) {
        const ref = stack.pop()
        if (ref === undefined) break
        if (this.#isNew(ref)) window.push(request(ref))
      }
      const block = await window.shift()?.()
      if (block === undefined) return
      for (const link of linksOf(block).toReversed()) stack.push(link)
      yield block
    }
  }

  #isNew(ref: Ref): boolean {
    const id = keyText(ref.bytes)
    if (this.#recent.has(id) || this.#older.has(id)) return false
    if (this.#recent.size === GENERATION_REFS) [this.#older, this.#recent] = [this.#recent, new Set()]
    this.#recent.add(id)
    return true
  }
}
