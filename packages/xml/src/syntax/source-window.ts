import { XmlError, type XmlInput } from './errors.ts'
import { MAX_TOKEN_CHARS } from './limits.ts'
import { Scanner } from './scanner.ts'

interface Place {
  readonly line: number
  readonly column: number
}

/** A scanner over the part of the document that has arrived and is not yet parsed. It knows lines and columns. */
export class SourceWindow extends Scanner {
  readonly #input: XmlInput
  #start: Place = { line: 1, column: 1 }
  #droppedChars = 0
  /** What has arrived but is too little to be worth another try, and how much more it takes. */
  #arrived: string[] = []
  #missingChars = 0

  constructor(input: XmlInput = 'document') {
    super('')
    this.#input = input
    this.complete = false
  }

  /** How much of the document lies before the cursor. */
  get offset(): number {
    return this.#droppedChars + this.position
  }

  get unreadChars(): number {
    return this.text.length - this.position
  }

  /** Whether enough has arrived to try the next token. */
  get ready(): boolean {
    return this.#missingChars <= 0
  }

  append(text: string): void {
    this.#arrived.push(text)
    this.#missingChars -= text.length
    if (this.ready) this.#admit()
  }

  end(): void {
    this.complete = true
    this.#admit()
  }

  /** Drops what is before the cursor. Waiting for the rest to double keeps the retries of a long token linear. */
  waitForMore(): void {
    this.#start = this.#placeOf(this.position)
    this.#droppedChars += this.position
    this.text = this.text.slice(this.position)
    this.position = 0
    this.#missingChars = Math.min(this.text.length, MAX_TOKEN_CHARS - this.text.length) + 1
  }

  errorAtMark(cause: string): XmlError {
    return new XmlError(cause, this.#placeOf(this.mark), this.#input)
  }

  errorAtEnd(cause: string): XmlError {
    this.#admit()
    return new XmlError(cause, this.#placeOf(this.text.length), this.#input)
  }

  #admit(): void {
    // Joining gives a flat string, which V8 scans faster than the rope that "+" gives.
    this.text = [this.text, ...this.#arrived].join('')
    this.#arrived = []
    this.#missingChars = 0
  }

  #placeOf(position: number): Place {
    const text = this.text.slice(0, position)
    let { line, column } = this.#start
    let lineStart = 0
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', lineStart)) {
      line++
      column = 1
      lineStart = at + 1
    }
    // A surrogate pair is one column.
    return { line, column: column + text.slice(lineStart).replace(/[\uDC00-\uDFFF]/g, '').length }
  }
}
