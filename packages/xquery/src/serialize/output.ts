/** Text that is written with escapes and indentation. */
import { StringBuilder } from '../atomic/string-builder.ts'
import { spend } from '../runtime/wait.ts'

/** Deeper levels are not indented further, so that the output stays linear in the input. */
const MAX_INDENT_LEVELS = 100

/** What to write in place of each match. The pattern is global, and matches no empty string. */
export interface Escaping {
  readonly pattern: RegExp
  replace(match: string): string
}

export class Output extends StringBuilder {
  addEscaped(text: string, escaping: Escaping): void {
    const { pattern } = escaping
    let from = (pattern.lastIndex = 0)
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      this.add(text.slice(from, match.index))
      from = pattern.lastIndex
      this.add(escaping.replace(match[0]))
      spend(1)
    }
    this.add(text.slice(from))
  }

  newLine(level: number): void {
    this.add(`\n${'  '.repeat(Math.min(level, MAX_INDENT_LEVELS))}`)
  }
}

export function escaped(text: string, escaping: Escaping): string {
  if (text.search(escaping.pattern) < 0) return text
  const output = new Output()
  output.addEscaped(text, escaping)
  return output.toString()
}

const PERCENT_BYTES = Array.from({ length: 256 }, (_, byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`)

/** Writes each character that `unsafe` matches as its bytes in UTF-8, such as `%C3%A9`. */
export function percentEncoded(text: string, unsafe: RegExp): string {
  return escaped(text, { pattern: unsafe, replace: percentBytesOf })
}

function percentBytesOf(character: string): string {
  const bytes = character < '\x80' ? [character.charCodeAt(0)] : [...Buffer.from(character)]
  return bytes.map((byte) => PERCENT_BYTES[byte]).join('')
}
