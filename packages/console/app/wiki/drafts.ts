/**
 * Edits that are not saved yet. The tab's own storage keeps two tabs on one page apart, and the browser's outlasts the
 * tab. The browser bounds both.
 */
import type { Edit } from '../../src/wiki/types.ts'
import type { Wiki } from './wiki.ts'

/** The tags are as they were typed. */
export type Draft = Omit<Edit, 'tags'> & { readonly tags: string }

export function draftsOf(wiki: Wiki): Draft[] {
  const drafts = new Map<string, Draft>()
  withStores((store) => {
    for (const key of Object.keys(store))
      if (key.startsWith(keyOf(wiki, ''))) drafts.set(key, JSON.parse(store.getItem(key) ?? ''))
  })
  return [...drafts.values()]
}

/** Whether it could be kept. */
export function keepDraft(wiki: Wiki, draft: Draft): boolean {
  return withStores((store) => store.setItem(keyOf(wiki, draft.title), JSON.stringify(draft)))
}

/** Another tab's later draft of the page stays. */
export function dropDraft(wiki: Wiki, { title, saveId }: Draft): void {
  const key = keyOf(wiki, title)
  withStores((store) => {
    if (JSON.parse(store.getItem(key) ?? '{}').saveId === saveId) store.removeItem(key)
  })
}

export function newSaveId(): number {
  return crypto.getRandomValues(new Uint8Array(6)).reduce((id, byte) => id * 256 + byte, 0)
}

function keyOf({ user, space = 'wiki' }: Wiki, title: string): string {
  return `shoal-draft-1:${JSON.stringify([user, space])}:${title}`
}

/** Storage throws when it is full or turned off. */
function withStores(use: (store: Storage) => void): boolean {
  const outcomes = (['localStorage', 'sessionStorage'] as const).map((name) => {
    try {
      use(window[name])
      return true
    } catch {
      return false
    }
  })
  return outcomes.every(Boolean)
}
