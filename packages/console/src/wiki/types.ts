/** What the wiki's routes and its pages in the browser say to each other. */

export interface Source {
  readonly text: string
  readonly tags: readonly string[]
}

export interface Summary {
  readonly title: string
  readonly tags: readonly string[]
  readonly redirect: string | null
  readonly isDeleted: boolean
  readonly user: string | null
  readonly timeMs: number
  /** A search's snippet, or a change's message. */
  readonly note?: string | undefined
}

export interface Page extends Summary, Source {
  readonly id: string
}

interface Lock {
  readonly user: string | null
  readonly expiresMs: number
}

export interface Attachment {
  readonly name: string
  readonly sizeBytes: number
  readonly timeMs: number
}

export interface PageView {
  /** Where the redirects led, whether or not there is a page. */
  readonly title: string
  readonly page: Page | null
  readonly lock: Lock | null
  readonly attachments: readonly Attachment[]
  readonly mayWrite: boolean
  readonly mayBreakLock: boolean
}

export interface Listing {
  readonly pages: readonly Summary[]
  /** Where the next part starts, if there is one. */
  readonly next: string | null
}

export interface Version {
  readonly number: number
  readonly timeMs: number
  readonly user: string | null
  readonly message: string | null
}

export interface Edit extends Source {
  readonly title: string
  /** What the user started from. The id finds a page that was renamed since. Null for a new page. */
  readonly base: (Source & { readonly id: string }) | null
  readonly message: string
  /** Random, and the same when the same edit is sent again. */
  readonly saveId: number
}

/** Lines that are settled, or that two people changed differently. */
export type Region =
  { readonly lines: readonly string[] } | { readonly mine: readonly string[]; readonly theirs: readonly string[] }

export interface Conflict {
  readonly outcome: 'conflict'
  readonly current: Page
  readonly regions: readonly Region[]
  /** Merged: tags never conflict. */
  readonly tags: readonly string[]
}

export type SaveResult = { readonly outcome: 'saved' | 'merged' | 'deleted'; readonly title: string } | Conflict

export interface Hunk {
  readonly kind: 'same' | 'removed' | 'added'
  readonly lines: readonly string[]
}

export interface Comparison {
  readonly hunks: readonly Hunk[]
  readonly addedTags: readonly string[]
  readonly removedTags: readonly string[]
}

export interface Notice {
  readonly type: 'added' | 'changed' | 'moved' | 'removed' | 'locked' | 'unlocked' | 'attachments'
  readonly title: string
  readonly user: string | null
}
