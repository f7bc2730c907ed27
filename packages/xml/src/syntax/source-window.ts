import { XmlError } from './errors.ts'
import { MAX_TOKEN_CHARS } from './limits.ts'
import { Scanner } from './scanner.ts'

interface Place {
  readonly line: number
  readonly column: number
}

/** A scanner over the part of the document that has arrived and is not yet parsed. It knows lines and columns. */
export class SourceWindow extends Scanner {
  #start: Place = { line: 1, column: 1 }
  #droppedChars = 0
  #wantedChars = 0

  constructor() {
    super('')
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
    return this.complete || this.text.length >= this.#wantedChars
  }

  append(text: string): void {
    this.text += text
  }

  end(): void {
    this.complete = true
  }

  /** Drops what is before the cursor. Waiting for the rest to double keeps the retries of a long token linear. */
  waitForMore(): void {
    this.#start = this.#placeOf(this.position)
    this.#droppedChars += this.position
    this.text = this.text.slice(this.position)
    this.position = 0
    this.#wantedChars = Math.min(2 * this.text.length, MAX_TOKEN_CHARS) + 1
  }

  errorAtMark(cause: string): XmlError {
    return new XmlError(cause, this.#placeOf(this.mark))
  }

  errorAtEnd(cause: string): XmlError {
    return new XmlError(cause, this.#placeOf(this.text.length))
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
