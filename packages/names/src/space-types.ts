/** Spaces as users see them. */
import type { Policy } from '@shoal/core'

export interface SpaceSettings {
  /** How many versions of each name are kept. */
  readonly history?: number | 'all' | undefined
  /** Its values get `perGroup` copies in each of `groups` groups. Either replaces an `availability`. */
  readonly groups?: number | undefined
  readonly perGroup?: number | undefined
  /** In place of those: the share of time for which a block must be readable, such as 0.999. */
  readonly availability?: number | undefined
  /** `available` takes writes at any replica, and keeps concurrent ones. It is chosen when the space is made. */
  readonly mode?: 'consistent' | 'available' | undefined
  /** The most that its kept versions may add up to: bytes, text such as `10GB`, or `none`. */
  readonly quota?: number | string | undefined
  /** Collection removes versions that are older than this, current ones too: text such as `30d`, or `never`. */
  readonly expire?: string | undefined
  /** Collection removes a version this long after it was replaced or removed, and never a current one: `30d`, or `forever`. */
  readonly keepHistory?: string | undefined
}

export interface SpaceInfo {
  readonly name: string
  readonly history: number | 'all'
  /** S3 has suspended versioning: each new version replaces the last new one. Setting `history` ends that. */
  readonly suspended?: true
  readonly replication: Policy
  /** `uptime` is the measured share of time that nodes are up, once there is one, and `copies` follows from it. */
  readonly availability: { readonly target: number; readonly uptime: number | null; readonly copies: number } | null
  readonly mode: 'consistent' | 'available'
  readonly quotaBytes: number | null
  readonly expire: string | null
  readonly keepHistory: string | null
  /** What the quota limits: the sizes of its kept versions, each counted in full. */
  readonly usedBytes: number
  /** How many names are bound. */
  readonly names: number
  readonly revision: number
  readonly voters: readonly { readonly group: string; readonly node: string; readonly leader: boolean }[]
}

export interface Recovery {
  /** The node whose replica the space goes on from. */
  readonly survivor: string
  /** The last change that it is known to have. Later ones may be lost. */
  readonly revision: number
  readonly time: Date | null
  /** The voters that are given up. */
  readonly abandoned: readonly string[]
  /** What damage has cost: that which may be missing or out of date, though it is from before `revision`. */
  readonly lost: readonly string[]
  /** False unless it was confirmed. */
  readonly recovered: boolean
}

export interface Spaces {
  /** `ConflictError` if it exists. */
  create(name: string, settings?: SpaceSettings): Promise<SpaceInfo>
  /** Unless confirmed, a new or shorter `expire` in a space that has names is a `ConflictError`, which counts them. */
  set(name: string, settings: SpaceSettings, options?: { readonly confirm?: boolean | undefined }): Promise<SpaceInfo>
  show(name: string): Promise<SpaceInfo>
  /** `ConflictError` if it has names, unless forced. */
  remove(name: string, options?: { readonly force?: boolean | undefined }): Promise<void>
  list(): Promise<string[]>
  /**
   * For a space, or with `null` the catalog, most of whose voters are gone for good or damaged. Says what may be lost,
   * and with `confirm`, rebuilds it from all that is sound in the survivors.
   */
  recover(name: string | null, options?: { readonly confirm?: boolean | undefined }): Promise<Recovery>
}
