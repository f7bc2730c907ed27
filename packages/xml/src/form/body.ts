/**
 * A block's body is two streams: unsigned LEB128 numbers, and strings that each end in a NUL, which XML cannot contain.
 * All the strings of a block are then encoded or decoded in one call.
 */
import { isUtf8 } from 'node:buffer'

export class BodyWriter {
  readonly #numbers: number[] = []
  readonly #strings: string[] = []

  number(value: number): void {
    pushNumber(this.#numbers, value)
  }

  string(text: string): void {
    this.#strings.push(text)
  }

  finish(): Uint8Array {
    const head: number[] = []
    pushNumber(head, this.#numbers.length)
    const text = this.#strings.length === 0 ? '' : `${this.#strings.join('\0')}\0`
    const textAt = head.length + this.#numbers.length
    const body = Buffer.allocUnsafe(textAt + Buffer.byteLength(text))
    body.set(head)
    body.set(this.#numbers, head.length)
    body.write(text, textAt)
    return body
  }
}

/** The body is not what `BodyWriter` writes. */
export class BadBody extends Error {}

export class BodyReader {
  readonly #body: Buffer
  readonly #strings: readonly string[]
  #numbersEnd: number
  #position = 0
  #nextString = 0

  constructor(body: Uint8Array) {
    this.#body = Buffer.from(body.buffer, body.byteOffset, body.length)
    this.#numbersEnd = body.length
    const numbersBytes = this.number()
    this.#numbersEnd = this.#position + numbersBytes
    if (this.#numbersEnd > body.length) throw new BadBody('its numbers are cut short')
    const text = this.#body.subarray(this.#numbersEnd)
    const strings = text.toString().split('\0')
    if (strings.pop() !== '' || !isUtf8(text)) throw new BadBody('its strings are cut short or are not UTF-8')
    this.#strings = strings
  }

  get exhausted(): boolean {
    return this.#position === this.#numbersEnd && this.#nextString === this.#strings.length
  }

  number(): number {
    let value = 0
    for (let scale = 1; this.#position < this.#numbersEnd && scale <= Number.MAX_SAFE_INTEGER; scale *= 128) {
      const byte = this.#body[this.#position++] ?? 0
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    throw new BadBody('a number is cut short or too large')
  }

  string(): string {
    const text = this.#strings[this.#nextString++]
    if (text === undefined) throw new BadBody('a string is missing')
    return text
  }
}

function pushNumber(bytes: number[], value: number): void {
  let rest = value
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128)
  bytes.push(rest)
}
