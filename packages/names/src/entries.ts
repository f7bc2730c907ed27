/** Spaces as the layers above the names see them: with metadata, records, and every kept version. */
import { NotFoundError, type Abortable, type Ref } from '@shoal/core'
import type { ValueInfo } from './types.ts'

/** A value up to this size may travel inline, in its Raft entry, and be stored in the same round as its name. */
export const MAX_CONTENT_BYTES = 8 * 1024
export const MAX_DATA_BYTES = 32 * 1024

export class NoSuchSpaceError extends NotFoundError {}

/** A file or a document that a key can be bound to. */
export interface StoredValue extends ValueInfo {
  readonly ref: Ref
  /** All of a small file that is not stored yet. Committing it stores it. */
  readonly content?: Uint8Array | undefined
}

/** One version of a name, or a record. */
export interface Item {
  readonly key: string
  readonly version: number
  readonly revision: number
  readonly timeMs: number
  /** None for the removal of a name, and for a record that is only data. */
  readonly value: StoredValue | undefined
  /** The writer's own bytes, which names never read. */
  readonly data: Uint8Array | undefined
  /** It was made while the space kept no earlier versions. A name has at most one such version. */
  readonly isUnversioned: boolean
  /** One of several that an available space holds until they are resolved. */
  readonly concurrent?: true | undefined
  /** Only in an available space, where a version's number can change and this cannot. */
  readonly id?: string | undefined
  /** Only there, and from `get`: the ids of the versions that a change of this one replaces. */
  readonly heads?: string[] | undefined
}

/** `off` is a history of 1. While `suspended`, old versions stay, and each new one replaces the unversioned one. */
export type Versioning = 'off' | 'on' | 'suspended'

export interface SpaceState {
  readonly revision: number
  /** Counts the changes of its records. A record's version is the stamp of its last change. */
  readonly recordStamp: number
  readonly versioning: Versioning
}

export interface Found extends SpaceState {
  readonly item: Item | undefined
}

/** Where a listing goes on: after this key or common prefix, or after this version of it. */
export interface Cursor {
  readonly key: string
  readonly version?: number | undefined
}

export interface PageOptions extends Abortable {
  readonly prefix?: string | undefined
  readonly after?: Cursor | undefined
  /** Keys that have this after the prefix are rolled up into one common prefix, at the cost of one item. */
  readonly delimiter?: string | undefined
  /** Of items and prefixes together: 1 to 1000, which is the default. */
  readonly limit?: number | undefined
}

/** A page may be short, even empty, and still not be the last: only `next` tells. */
export interface Page extends SpaceState {
  /** `isLatest` is false for an older version. */
  readonly items: readonly (Item & { readonly isLatest: boolean })[]
  readonly prefixes: readonly string[]
  readonly next: Cursor | undefined
}

/** A record as a caller last saw it. Zeros mean that it was not there, or has not been seen. */
export type KnownRecord = Pick<Item, 'key' | 'version' | 'timeMs'>

export interface Comparison extends SpaceState {
  /** The records that differ. One that is gone has version 0. */
  readonly items: readonly Item[]
  /** How many were compared, from the first on: all, unless those that differ fill the answer. */
  readonly compared: number
}

/** A record is a key apart from the names: it has no history, and no listing or watch of names shows it. */
export type Target = { readonly key: string; readonly record?: boolean | undefined }

/** `version: 0` means that the key is not bound. `lock` is the fencing token of a name's lock. */
export type Requirement = Target & { readonly version?: number | undefined; readonly lock?: number | undefined }

/** In an available space, `replaces` are the `heads` that the writer has read. Any other stays, as a conflict. */
type Replacing = Target & { readonly replaces?: string[] | undefined }

export type Operation =
  /** A name needs a value. A record needs neither, and keeps its value from collection as a name does. */
  | (Replacing & {
      readonly op: 'set'
      readonly value?: StoredValue | undefined
      readonly data?: Uint8Array | undefined
      /** For a record with no value: its data is bookkeeping, which a quota leaves out. */
      readonly isUncounted?: boolean | undefined
    })
  /** Unbinding what is not bound does nothing, unless `marker` asks for a version that says so. */
  | (Replacing & { readonly op: 'unset'; readonly marker?: boolean | undefined })
  /** Forgets one version of a name for good. If it was the latest, the one before it is current again. */
  | { readonly op: 'erase'; readonly key: string; readonly version: number }
  /** Replaces the data of one kept version of a name, and makes no new one. */
  | { readonly op: 'annotate'; readonly key: string; readonly version: number; readonly data: Uint8Array | undefined }
  /** Removes the records that start with `prefix`, of which there may be up to 16,384. */
  | { readonly op: 'clear'; readonly prefix: string }

/** Up to 1000 of each, and 1 MiB in all. */
export interface Commit {
  readonly conditions?: readonly Requirement[] | undefined
  readonly operations: readonly Operation[]
}

export type Committed =
  | {
      readonly ok: true
      readonly timeMs: number
      readonly versioning: Versioning
      /** For each operation, the version that it made, erased or annotated: zeros if it found nothing to do. */
      readonly made: readonly Pick<Item, 'version' | 'revision' | 'id'>[]
    }
  /** Nothing was changed, because of the condition with this index. */
  | { readonly ok: false; readonly condition: number; readonly current: Item | undefined }

/**
 * Every call is linearizable, and rejects with `NoSuchSpaceError` if there is no such space. A name's key has at most
 * 1024 bytes, and a record's 1088.
 */
export interface Entries {
  /** The current version of a name, if it is bound. With a `version`, it may also be a removal. */
  get(
    space: string,
    key: string,
    options?: Abortable & { readonly version?: number | 'latest' | 'unversioned' | { id: string } | undefined },
  ): Promise<Found>
  /** The bound names, in the order of their UTF-8 bytes. */
  readonly list: (space: string, options?: PageOptions) => Promise<Page>
  /** The kept versions of all names, each name's newest first. Removals show only if they were versioned or suspended. */
  readonly versions: (space: string, options?: PageOptions) => Promise<Page>
  record(space: string, key: string, options?: Abortable): Promise<Found>
  /** Reads up to 1000 records at one moment, and sends only what the caller lacks. An available space refuses. */
  compareRecords(space: string, known: readonly KnownRecord[], options?: Abortable): Promise<Comparison>
  readonly records: (space: string, options?: PageOptions) => Promise<Page>
  /**
   * The names, or records, that have changed after a revision, or stamp, without their data. If none has, it waits up to
   * 10 s. Go on after `upTo`. `InvalidInputError` if that is over 2²⁰ changes ago.
   */
  changes(
    space: string,
    options: Abortable & {
      readonly after: number
      readonly prefix?: string | undefined
      readonly record?: boolean | undefined
    },
  ): Promise<{ readonly items: readonly (Item & { readonly isRemoval: boolean })[]; readonly upTo: number }>
  /** Does all the operations, in order, or none. Their values are made durable first. */
  commit(space: string, commit: Commit, options?: Abortable): Promise<Committed>

  /** Resolves if the space is there. For one that has been used before, it asks nobody. */
  open(space: string, options?: Abortable): Promise<void>
  describe(space: string, options?: Abortable): Promise<SpaceState>
  /** `ConflictError` if it exists. */
  create(space: string, versioning: 'off' | 'on'): Promise<void>
  /** `ConflictError` if it has names, or has moved on from `revision`. */
  remove(space: string, options?: { readonly revision?: number | undefined }): Promise<void>
  /** Never drops a version. */
  setVersioning(space: string, versioning: 'on' | 'suspended'): Promise<void>
  /** In the order of their names. */
  spaces(): AsyncIterable<{ readonly name: string; readonly createdMs: number }>
}
