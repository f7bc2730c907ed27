import { InvalidInputError } from '@shoal/core'

/** Which of the two inputs a line and a column refer to. */
export type XmlInput = 'document' | 'dtd'

/** The input is not well-formed XML, or passes a limit. `line` and `column` count from 1, in characters. */
export class XmlError extends InvalidInputError {
  override readonly name: string = 'XmlError'
  override readonly code: string = 'INVALID_XML'
  readonly line: number
  readonly column: number
  readonly input: XmlInput

  constructor(
    cause: string,
    { line, column }: { readonly line: number; readonly column: number },
    input: XmlInput = 'document',
  ) {
    super(`invalid XML ${input === 'dtd' ? 'in the DTD ' : ''}at line ${line}, column ${column}: ${cause}`)
    this.line = line
    this.column = column
    this.input = input
  }
}

/** A fault in the markup, raised by code that does not know its line. The parser turns it into an `XmlError`. */
export class Malformed extends Error {}

/** The input cannot be read as characters beyond the text delivered so far. */
export class Unreadable extends Error {}

export function describeCharacter(codePoint: number): string {
  const character = String.fromCodePoint(codePoint)
  if (/[\p{L}\p{N}\p{P}\p{S}]/u.test(character)) return character === '"' ? `'"'` : `"${character}"`
  if (character === ' ') return 'a space'
  if (character === '\n') return 'a line break'
  return `U+${codePoint.toString(16).toUpperCase().padStart(4, '0')}`
}
