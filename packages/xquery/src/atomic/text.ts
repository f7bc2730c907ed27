/** Characters and white space as XML defines them. */
import { overLimit } from '../error.ts'
import { MAX_STRING_CHARS } from '../limits.ts'

export const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u

/** The result of `replaceAll` holds an object for each match, so a longer text is split and joined piece by piece. */
const PIECE_CHARS = 64 * 1024

export function isLegalCharacter(codePoint: number): boolean {
  return codePoint >= 0 && codePoint <= 0x10ffff && !ILLEGAL_CHARACTER.test(String.fromCodePoint(codePoint))
}

export function normalizeSpace(text: string): string {
  if (!/[ \t\r\n]/.test(text)) return text
  if (text.length <= PIECE_CHARS) return text.replaceAll(/[ \t\r\n]+/g, ' ').replaceAll(/^ | $/g, '')
  let isAfterSpace = true
  const collapsed = mapPieces(text, (piece) => {
    const spaced = piece.split(/[ \t\r\n]+/).join(' ')
    const start = isAfterSpace && spaced.startsWith(' ') ? 1 : 0
    isAfterSpace = spaced.endsWith(' ')
    return spaced.slice(start)
  })
  return isAfterSpace ? collapsed.slice(0, -1) : collapsed
}

/** Each tab and line end becomes a space. */
export function replaceSpace(text: string): string {
  return mapPieces(text, (piece) => piece.split(/[\t\r\n]/).join(' '))
}

export function checkStringLength(chars: number): void {
  if (chars > MAX_STRING_CHARS) overLimit('a string', MAX_STRING_CHARS, 'characters')
}

function mapPieces(text: string, change: (piece: string) => string): string {
  let result = ''
  for (let at = 0; at < text.length; at += PIECE_CHARS) result += change(text.slice(at, at + PIECE_CHARS))
  return result
}
