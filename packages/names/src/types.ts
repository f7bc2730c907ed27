/** Names as users see them. */
import type { Abortable, Ref, RefLike } from '@shoal/core'

interface Stamp {
  /** `SPACE/KEY`. */
  readonly name: string
  /** Counts this name's changes from 1. Unbinding counts too. */
  readonly version: number
  /** Counts the changes of the whole space. A watch resumes from it. */
  readonly revision: number
  /** For people. It never goes back within a space, unless most of the voters' clocks were ahead. */
  readonly time: Date
  /** In an available space: this is one of several versions that wait to be resolved. */
  readonly concurrent?: true
}

export interface ValueInfo {
  readonly kind: 'file' | 'xml'
  /** Of the file, or of the document's text. */
  readonly size: number
}

/** A version's S3 user metadata, by name without `x-amz-meta-`. */
export type Metadata = Readonly<Record<string, string>>

export type Pairs = readonly (readonly [name: string, value: string])[]

/** How a version's S3 description is stored. Format 1 is an upload's, and also has facts about its bytes. */
export type DescriptionRow =
  | [format: 1, digest: Uint8Array, partCount: number, headers: Pairs, metadata: Pairs, tags: Pairs, ...rest: unknown[]]
  | [format: 2, headers: Pairs, metadata: Pairs, tags: Pairs]

/** A name that is bound. */
export interface Entry extends Stamp, ValueInfo {
  readonly ref: Ref
  /** If it has any. A watch leaves it out. */
  readonly metadata?: Metadata
}

/** A value that is kept though it may have no name. */
export interface Pin extends ValueInfo {
  readonly ref: Ref
  readonly time: Date
  /** Nobody asked for this pin: the value has never had a name, and the first one ends it. */
  readonly untilNamed?: true
}

/** A version of a name: bound to a value, or unbound. */
export type Change = Entry | (Stamp & { readonly ref: null })

/** The versions of a name that were written without knowing of each other, newest first. */
export interface Conflict {
  readonly versions: readonly Change[]
  /** The latest version that they all come from, if it is kept. */
  readonly ancestor: Change | undefined
}

/** All that it gives must hold. `ref: null` means "not bound", and `lock` is the fencing token of the name's lock. */
export interface Condition {
  readonly name: string
  readonly ref?: RefLike | null | undefined
  readonly version?: number | undefined
  readonly lock?: number | undefined
}

export interface Transaction {
  readonly conditions?: readonly Condition[] | undefined
  /** `ref: null` unbinds. */
  readonly changes: readonly {
    readonly name: string
    readonly ref: RefLike | null
    readonly metadata?: Metadata | undefined
  }[]
}

export interface ListOptions extends Abortable {
  /** Start after this name, such as the last one of the page before. */
  readonly after?: string | undefined
  readonly limit?: number | undefined
}

export interface WatchOptions extends Abortable {
  /** The last revision that the caller has seen. By default, the space's revision now. */
  readonly after?: number | undefined
}

export interface LockOptions extends Abortable {
  /** How long the lock outlives a holder that has gone silent. By default, 15 s. */
  readonly ttlMs?: number | undefined
  /** How long to wait for another holder. By default, 60 s; 0 tries once. */
  readonly timeoutMs?: number | undefined
}

/** A lease, which is renewed until it is released. */
export interface Lock {
  /** Higher than that of every earlier holder. Only a condition on it makes a write safe from a lock that has lapsed. */
  readonly token: number
  /** Fires when the lock may have been lost. */
  readonly signal: AbortSignal
  release(): Promise<void>
}

/** In a consistent space, every operation is linearizable. One that binds makes the space if it is not there. */
export interface Names {
  /** `ConflictError` if it is bound. */
  bind(name: string, ref: RefLike, options?: Abortable): Promise<Entry>
  /** `ConflictError` unless it is bound to `expected`. With no `expected`, it binds whatever was there. */
  update(name: string, ref: RefLike, expected?: RefLike, options?: Abortable): Promise<Entry>
  /** `NotFoundError` if it is not bound; `ConflictError` if it is, but not to `expected`. */
  unbind(name: string, expected?: RefLike, options?: Abortable): Promise<Change>
  lookup(name: string, options?: Abortable & { readonly version?: number | undefined }): Promise<Entry>
  /**
   * Binds the name to what `change` makes of its entry, and calls that again if the name has moved meanwhile. It keeps
   * the S3 metadata and tags. The ref that the name already has makes no version.
   */
  modify(
    name: string,
    change: (entry: Entry | undefined) => RefLike | Promise<RefLike>,
    options?: Abortable,
  ): Promise<Entry>
  /** Makes all the changes, if all the conditions hold, or none. They must be in one space. Gives the versions made. */
  transaction(transaction: Transaction, options?: Abortable): Promise<Change[]>
  /** A transaction with no conditions, which an available space takes too: there, a failure may leave a part made. */
  updateAll(changes: Transaction['changes'], options?: Abortable): Promise<Change[]>
  /**
   * Replaces a name's concurrent versions by what `choose` gives: one of them, a ref, or `null` to remove it. One that
   * arrives meanwhile stays.
   */
  resolve(
    name: string,
    choose: (conflict: Conflict) => Change | RefLike | null | Promise<Change | RefLike | null>,
    options?: Abortable,
  ): Promise<Change>
  /** The bound names that start with `SPACE` or `SPACE/PREFIX`, in the order of their UTF-8 bytes. */
  list(prefix: string, options?: ListOptions): AsyncIterable<Entry>
  /** The kept versions of a name, newest first. */
  history(name: string, options?: Abortable): AsyncIterable<Change>
  /** Each change under a prefix, once and in order, until the caller stops or `signal` fires. */
  watch(prefix: string, options?: WatchOptions): AsyncIterable<Change>
  /** Locks are apart from bindings: a name need not be bound, and a lock stops only those who ask for it. */
  lock(name: string, options?: LockOptions): Promise<Lock>
}

export type * from './space-types.ts'
