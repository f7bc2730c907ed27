/** The part of a page that a search shows. */
import { LINK } from './syntax.ts'

const BEFORE_CHARS = 60
const SNIPPET_CHARS = 200

/** Plain text around the first of `words` that is there, or else the start. */
export function snippetOf(text: string, words: string): string {
  const plain = text
    .replace(new RegExp(LINK, 'g'), (_, title: string, label?: string) => label ?? title)
    .replace(/!?\[([^[\]\n]{0,255})\]\([^()\n]{0,255}\)/g, '$1')
    .replace(/^[#>-]+ |[*`|]|-{3,}/gm, '')
    .replace(/\s+/g, ' ')
    .trim()
  const pattern = (words.match(/[\p{L}\p{N}\p{M}]+/gu) ?? []).join('|')
  const start = Math.max(0, plain.search(new RegExp(pattern, 'iu')) - BEFORE_CHARS)
  const end = start + SNIPPET_CHARS
  let snippet = plain.slice(start, end).replace(/\p{Cs}/gu, '')
  if (start > 0) snippet = `…${snippet.replace(/^\S{0,20} /, '')}`
  return end < plain.length ? `${snippet.replace(/ \S{0,20}$/, '')}…` : snippet
}
