/** A string by its code points. One beyond U+FFFF takes two of JavaScript's units. */

const SURROGATE = /[\uD800-\uDBFF]/

export class CodePoints {
  readonly text: string
  readonly length: number
  /** The last place that was asked for, since the next is usually near it. */
  #index = 0
  #offset = 0

  constructor(text: string) {
    let length = text.length
    if (SURROGATE.test(text)) for (let i = 0; i < text.length; i++) length -= widthAt(text, i) - 1
    this.text = text
    this.length = length
  }

  /** Both count from 0, and are at most the length. */
  slice(start: number, end: number): string {
    if (this.length === this.text.length) return this.text.slice(start, end)
    return this.text.slice(this.#offsetOf(start), this.#offsetOf(end))
  }

  #offsetOf(index: number): number {
    for (; this.#index < index; this.#index++) this.#offset += widthAt(this.text, this.#offset)
    for (; this.#index > index; this.#index--) this.#offset -= widthAt(this.text, this.#offset - 2)
    return this.#offset
  }
}

export function widthAt(text: string, offset: number): 1 | 2 {
  return (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1
}
