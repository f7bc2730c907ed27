/** The escape sequences of JSON strings. */

/** A valid escape, with the two halves of a surrogate pair as one. */
export const ESCAPE_PATTERN = String.raw`\\(?:["\\/bfnrt]|u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}|u[\da-fA-F]{4})`

/** What is escaped in all JSON that is written, as the contents of a character class with the flag `u`. */
export const ESCAPED_CHARS = String.raw`"\\/\p{Cc}\p{Cs}`

const LETTERS = new Map(Array.from('"\\/\b\f\n\r\t', (character, i) => [character, '"\\/bfnrt'.charAt(i)]))

/** The short escape of a character, if it has one. */
export function escapeOf(character: string): string {
  const letter = LETTERS.get(character)
  if (letter !== undefined) return `\\${letter}`
  const units = character.split('').map((unit) => unit.charCodeAt(0).toString(16).toUpperCase())
  return units.map((digits) => `\\u${digits.padStart(4, '0')}`).join('')
}

export function characterOf(escape: string): string {
  return JSON.parse(`"${escape}"`) as string
}
