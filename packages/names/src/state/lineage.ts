import type { SpacePolicy, Version } from './commands.ts'
import { firstBeyond, type Gap } from './gaps.ts'
import { keys } from './layout.ts'

type Get = <T>(key: Uint8Array) => T | undefined

/** The versions of one name, as they are when this is made. */
export class Lineage {
  /** If the name is bound. */
  readonly current: Version | undefined
  /** That, or the removal that a list of versions shows first. */
  readonly latest: Version | undefined
  readonly highest: number
  /** Versions up to this one are beyond the space's history, even if they have yet to be deleted. */
  readonly lastDropped: number
  readonly #get: Get
  readonly #key: string
  readonly #history: number | null

  constructor(get: Get, { history }: SpacePolicy, key: string) {
    this.#get = get
    this.#key = key
    this.#history = history
    this.current = get<Version>(keys.bound(key))
    this.highest = get<number>(keys.highest(key)) ?? this.current?.version ?? 0
    this.latest = this.current ?? (this.highest > 0 ? get<Version>(keys.marker(key)) : undefined)
    this.lastDropped = Math.min(this.firstBeyondHistory(this.highest), (this.latest?.version ?? Infinity) - 1)
  }

  /** The newest version that the history has no place for, once the name has got to `highest`. It is 0 if none. */
  firstBeyondHistory(highest: number): number {
    const history = this.#history
    if (history === null || highest <= history) return 0
    return firstBeyond(history, highest, history > 1 ? this.#get<Gap[]>(keys.gaps(this.#key)) : undefined)
  }

  /** The number of the one version that was made while versioning was not on. */
  get unversioned(): number | undefined {
    if (this.latest?.madeWhile) return this.latest.version
    return this.highest > 0 ? this.#get<number>(keys.unversioned(this.#key)) : undefined
  }

  /** The version that has unbound the name, listed or not, if it is unbound. */
  get removal(): Version | undefined {
    return this.current ? undefined : (this.latest ?? this.kept(this.highest))
  }

  kept(version: number | undefined): Version | undefined {
    const isKept = version !== undefined && version > this.lastDropped && version <= this.highest
    return isKept ? this.#get<Version>(keys.history(this.#key, version)) : undefined
  }
}

/** A removal from a space that keeps no versions leaves nothing to list. */
export function isListed({ value, madeWhile }: Pick<Version, 'value' | 'madeWhile'>): boolean {
  return value !== null || madeWhile !== 'off'
}
