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
  /** Copies that were bad. */
  damaged: number
  /** Bad copies that were replaced by sound ones. */
  mended: number
  /** The names of the nodes that did not answer, or not to the end. */
  readonly skipped: string[]
}

export interface ScrubOptions extends Abortable {
  readonly onProgress?: ((progress: { readonly checked: number }) => void) | undefined
}
