/** A string that is written in many small pieces, within the limit on strings. */
import { checkStringLength } from '../atomic/text.ts'
import { spend } from '../runtime/wait.ts'

/** Pieces are joined after this many, since each takes more memory than its few characters. */
const PIECES_PER_JOIN = 4096

/** Deeper levels are not indented further, so that the output stays linear in the input. */
const MAX_INDENT_LEVELS = 100

/** What to write in place of each match. The pattern is global, and matches no empty string. */
export interface Escaping {
  readonly pattern: RegExp
  replace(match: string): string
}

export class Output {
  #joined = ''
  #pieces: string[] = []
  #length = 0

  add(text: string): void {
    checkStringLength((this.#length += text.length))
    if (this.#pieces.push(text) < PIECES_PER_JOIN) return
    spend(PIECES_PER_JOIN)
    this.#joined += this.#pieces.join('')
    this.#pieces = []
  }

  addEscaped(text: string, escaping: Escaping): void {
    const { pattern } = escaping
    let from = (pattern.lastIndex = 0)
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      this.add(text.slice(from, match.index))
      from = pattern.lastIndex
      this.add(escaping.replace(match[0]))
    }
    this.add(text.slice(from))
  }

  newLine(level: number): void {
    this.add(`\n${'  '.repeat(Math.min(level, MAX_INDENT_LEVELS))}`)
  }

  toString(): string {
    return this.#joined + this.#pieces.join('')
  }
}

export function escaped(text: string, escaping: Escaping): string {
  if (text.search(escaping.pattern) < 0) return text
  const output = new Output()
  output.addEscaped(text, escaping)
  return output.toString()
}
