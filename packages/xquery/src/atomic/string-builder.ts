import { checkStringLength } from './text.ts'

const PIECES_PER_CHUNK = 1024

/** Makes a string from any number of pieces, within the limit. With `+=`, V8 would keep an object for each piece. */
export class StringBuilder {
  readonly #pieces: string[] = []
  #chunks = ''
  #length = 0

  add(piece: string): void {
    checkStringLength((this.#length += piece.length))
    if (this.#pieces.push(piece) < PIECES_PER_CHUNK) return
    this.#chunks += this.#pieces.join('')
    this.#pieces.length = 0
  }

  toString(): string {
    return this.#chunks + this.#pieces.join('')
  }
}
