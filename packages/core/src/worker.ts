import type { Abortable } from './block-store.ts'

/** What a background job is doing, as `status` shows it. */
export interface JobStatus {
  readonly job: string
  /** `waiting`: it has work that cannot be done now, such as copies for a node that is down or full. */
  readonly state: 'idle' | 'working' | 'waiting'
  /** What it has done since the node started, and what is left. */
  readonly counts: Readonly<Record<string, number>>
}

/** A background job. It runs on the node's clock from the moment that it is made. */
export interface Worker {
  readonly status: JobStatus
}

export interface ScrubResult {
  /** Copies read. */
  checked: number
  /** Copies, files and replicas that were found damaged, or were still so when the scrub began. */
  damaged: number
  /** Those of them that are sound again. */
  mended: number
  /** The nodes that still have damage, by name, each with a few sentences about it. */
  readonly unmended: { readonly node: string; readonly damage: readonly string[] }[]
  /** The names of the nodes that did not answer, or not to the end. */
  readonly skipped: string[]
}

export interface ScrubOptions extends Abortable {
  readonly onProgress?: ((progress: { readonly checked: number }) => void) | undefined
}

export interface CollectOptions extends Abortable {
  /** How long a value that nothing reaches stays after it was last written or named, such as `0s`. By default, `24h`. */
  readonly grace?: string | undefined
  /** How long a multipart upload may lie untouched before it is aborted. By default, `7d`. */
  readonly uploads?: string | undefined
  readonly onProgress?: ((progress: CollectProgress) => void) | undefined
}

interface CollectProgress {
  /** Blocks that a name, a kept version, a pin or an unfinished upload reaches. */
  readonly marked: number
  /** Copies removed, and their size. */
  readonly removed: number
  readonly removedBytes: number
}

/**
 * What keeps a block. `current`: a name's current value, a repository's node or an unfinished upload. `history`: an old
 * version. `grace`: only the grace period, or a write that is still open.
 */
export type RoomUse = 'current' | 'pins' | 'history' | 'grace'

export interface CollectResult extends CollectProgress {
  readonly epoch: number
  /** The size of the copies that stay. Each counts once, under the first of these that keeps it. */
  readonly heldBytes: Readonly<Record<RoomUse, number>>
  /** Copies that nothing reaches, kept for the grace period or for a write that is still open. */
  readonly spared: number
  /** Copies that were given another policy. Repair moves them. */
  readonly replaced: number
  /** The names of the nodes that did not answer. A later round sweeps them. */
  readonly skipped: readonly string[]
}
