/** Characters and white space as XML defines them. */
import { overLimit } from '../error.ts'
import { MAX_STRING_CHARS } from '../limits.ts'

export const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u

export function isLegalCharacter(codePoint: number): boolean {
  return codePoint >= 0 && codePoint <= 0x10ffff && !ILLEGAL_CHARACTER.test(String.fromCodePoint(codePoint))
}

export function normalizeSpace(text: string): string {
  return /[ \t\r\n]/.test(text) ? text.replaceAll(/[ \t\r\n]+/g, ' ').replaceAll(/^ | $/g, '') : text
}

export function checkStringLength(chars: number): void {
  if (chars > MAX_STRING_CHARS) overLimit('a string', MAX_STRING_CHARS, 'characters')
}
