/**
 * While versioning is suspended, every change of a name destroys its `null` version. That is a plain overwrite if the
 * version is current. If it is an old one, it is an erasure, and takes that right.
 */
import { boundedMap } from '@shoal/core'
import { NoSuchSpaceError, type Entries } from '@shoal/names'
import type { Name } from './api/bound-name.ts'
import type { Caller } from './caller.ts'
import { HttpError } from './http-error.ts'

const MAX_SPACES = 4096
/** To ask before every write would double its round trips. */
const TRUSTED_FOR_MS = 1000

export class NullVersions {
  readonly #entries: Entries
  /** When each space was last seen not to be suspended. */
  readonly #clearAtMs = boundedMap<string, number>(MAX_SPACES)

  constructor(entries: Entries) {
    this.#entries = entries
  }

  /** Rejects if a change of the name would destroy an old version, and the caller may not. */
  async protect(caller: Caller, { space, key }: Name, signal: AbortSignal): Promise<void> {
    if (caller.principal.may('erase', space, key) || !(await this.#isSuspended(space, signal))) return
    const { item: unversioned } = await this.#entries.get(space, key, { version: 'unversioned', signal })
    if (unversioned?.value === undefined) return
    const { item: current } = await this.#entries.get(space, key, { version: 'latest', signal })
    // Another write may have replaced it between the two reads.
    if (current?.isUnversioned || (await caller.isAllowed((principal) => principal.may('erase', space, key)))) return
    const message =
      "Versioning is suspended, so this would destroy the name's old null version. " +
      'Enable versioning, or use a key that may erase.'
    throw new HttpError(403, 'AccessDenied', message)
  }

  /** Call it when a space's versioning has been changed. */
  forget(space: string): void {
    this.#clearAtMs.delete(space)
  }

  async #isSuspended(space: string, signal: AbortSignal): Promise<boolean> {
    const nowMs = performance.now()
    if (nowMs - (this.#clearAtMs.get(space) ?? -Infinity) < TRUSTED_FOR_MS) return false
    try {
      if ((await this.#entries.describe(space, { signal })).versioning === 'suspended') return true
      this.#clearAtMs.set(space, nowMs)
    } catch (error) {
      if (!(error instanceof NoSuchSpaceError)) throw error
    }
    return false
  }
}
