/** What the wiki adds to Markdown. The browser runs this too. */

export const MAX_LINKS = 200
export const LINK = /\[\[([^[\]|\n]{1,255})(?:\|([^[\]\n]{1,255}))?\]\]/

/** Titles that look the same are the same. */
export function normalTitle(text: string): string {
  return text.normalize('NFC').replace(/\s+/g, ' ').trim()
}

export function redirectTo(title: string): string {
  return `#REDIRECT [[${title}]]`
}

export function redirectOf(text: string): string | null {
  return normalTitle(/^#REDIRECT \[\[(.{1,255})\]\]$/i.exec(text.trim())?.[1] ?? '') || null
}

/** The titles that a text links or redirects to. */
export function linksOf(text: string): string[] {
  const redirect = redirectOf(text)
  if (redirect !== null) return [redirect]
  const prose = text.replace(/^```[^]*?^```|`[^`\n]*`/gm, '')
  // In a table, the bar of a link has a backslash before it.
  const links = prose.replaceAll('\\|', '|').matchAll(new RegExp(LINK, 'g'))
  return [...new Set(Array.from(links, ([, title = '']) => normalTitle(title)))].filter(Boolean).slice(0, MAX_LINKS)
}
