/** The records that a workspace is made of. None depends on a record's version, which a restore changes. */
import { CorruptError, ShoalError } from '@shoal/core'
import type { Operation } from '@shoal/names'
import type { NodeType, Permission, Reference } from '../types.ts'

const FORMAT = 1
export const ROOT_ID = '00000000-0000-4000-8000-000000000000'
export const MAX_VERSION = 999_999_999_999

/** A node's place and guards. Paths and rights need only these, so a change of properties disturbs no save below. */
export interface Head {
  readonly id: string
  readonly parent: string | null
  readonly name: string
  /** The primary one first. */
  readonly types: readonly string[]
  readonly rules: Rules
  readonly lock?: StoredLock | undefined
  readonly restriction?: Restriction | undefined
}

export type Rules = readonly (readonly [user: string, permission: Permission])[]

/** Nobody may do more at or below the node than with the node `id`. */
interface Restriction {
  readonly id: string
  /** What users may do with that node. A tree brings them up to date; those stored serve once it is gone for good. */
  readonly rules: Rules
}

/** The top of a removed subtree that is kept for its versions. The other records of the subtree stay as they were. */
export interface Removal {
  readonly head: Head
  /** The names of its ancestors, nearest first and without the root. */
  readonly above: readonly string[]
  /** What it inherited from them. */
  readonly inherited: Rules
  readonly user: string | null
  readonly timeMs: number
}

interface StoredLock {
  readonly owner: string
  readonly user: string | null
  readonly deep: boolean
  readonly expiresMs: number
}

export interface LargeScalar {
  readonly type: 'file' | 'xml' | 'long-string' | 'long-binary'
  readonly ref: string
  readonly size: number
}

export type StoredScalar =
  | string
  | number
  | boolean
  | { readonly type: 'date'; readonly timeMs: number }
  | { readonly type: 'binary'; readonly base64: string }
  | Reference
  | LargeScalar

export type StoredProperty = StoredScalar | StoredScalar[]

/** What a version keeps. Properties are pairs, so that no name means anything to JavaScript. */
export interface State {
  readonly types: readonly string[]
  readonly properties: readonly (readonly [name: string, value: StoredProperty])[]
  readonly tags: readonly string[]
}

export interface Body {
  readonly state: State
  readonly stamp: number
  readonly timeMs: number
  readonly user: string | null
  readonly versionCount: number
  /** The state is also that of the latest version, whose records keep its values. */
  readonly isKept: boolean
}

export interface StoredVersion extends Body {
  readonly message: string | null
}

/** A key that knows what is stored under it. */
export type Key<T> = string & { readonly holds?: T }

export const prefixes = {
  children: (parent: string) => `child/${parent}/`,
  /** All that goes when the node does. */
  own: (id: string) => `own/${id}/`,
  versions: (id: string) => `own/${id}/version/`,
  referrers: (type: Reference['type'], target?: string) => (target ? `${type}/${target}/` : `${type}/`),
  guarded: 'guarded/',
  bodies: 'body/',
  removed: 'removed/',
  trash: 'trash/',
  types: 'type/',
  namespaces: 'namespace/',
  events: 'event/',
}

export const keys = {
  marker: 'workspace' as Key<true>,
  /**
   * A condition cannot cover a listing, so a listing has a fence: a record that is written, with no condition, by whoever
   * adds to it. This one is for moves, new locks, rules and strong references.
   */
  fence: 'fence' as Key<true>,
  childFence: (id: string): Key<true> => `${prefixes.own(id)}children`,
  head: (id: string): Key<Head> => `head/${id}`,
  body: (id: string): Key<Body> => prefixes.bodies + id,
  child: (parent: string, name: string): Key<string> => prefixes.children(parent) + name,
  /** Newest first. */
  version: (id: string, number: number): Key<StoredVersion> =>
    prefixes.versions(id) + String(MAX_VERSION - number).padStart(12, '0'),
  value: (id: string, ref: string, isKept: boolean): string => `${prefixes.own(id)}${isKept ? 'kept' : 'value'}/${ref}`,
  referrer: ({ type, id }: Reference, source: string): Key<true> => prefixes.referrers(type, id) + source,
  /** The node has a lock, rules or a restriction. */
  guarded: (id: string): Key<true> => prefixes.guarded + id,
  removed: (id: string): Key<Removal> => prefixes.removed + id,
  /** The subtree is to be cleared away: in any case, or unless a node of it turns out to have versions. */
  trash: (id: string): Key<true | 'unless-versioned'> => prefixes.trash + id,
  /** True if no text in the index is cut short. Until then, the key of the last body that has been looked at. */
  wholeIndex: 'search/whole' as Key<true | string>,
  type: (name: string): Key<NodeType> => prefixes.types + name,
  namespace: (prefix: string): Key<string> => prefixes.namespaces + prefix,
}

/** A quota leaves these out, so that a full workspace can still remove, unlock and change its rules. */
const BOOKKEEPING = /^(head|child|guarded|removed|trash|event|search)\/|^fence$|^own\/.*\/children$/

export function set<T>(key: Key<T>, value: NoInfer<T>): Operation {
  return {
    op: 'set',
    key,
    record: true,
    data: Buffer.from(JSON.stringify([FORMAT, value])),
    isUncounted: BOOKKEEPING.test(key),
  }
}

export function unset(key: string): Operation {
  return { op: 'unset', key, record: true }
}

export function decode<T>(key: Key<T>, data: Uint8Array | undefined): T {
  const [format, value] = parse(key, data)
  if (format === FORMAT) return value as T
  throw new ShoalError(
    `this workspace has records of format ${format}, and this Shoal reads format ${FORMAT}. Upgrade it.`,
  )
}

function parse(key: string, data: Uint8Array | undefined): [number, unknown] {
  try {
    const [format, value] = JSON.parse(new TextDecoder().decode(data)) as unknown[]
    if (typeof format === 'number') return [format, value]
    throw new TypeError('it has no format')
  } catch (cause) {
    throw new CorruptError(`the record ${key} is not one of a workspace`, { cause })
  }
}

/** Writes a head, and keeps the list of guarded nodes in step with it. */
export function setHead(head: Head, old: Head | undefined): Operation[] {
  const isGuarded = (each: Head | undefined): boolean =>
    each !== undefined && (each.lock !== undefined || each.rules.length > 0 || each.restriction !== undefined)
  const key = keys.guarded(head.id)
  const listing = isGuarded(head) === isGuarded(old) ? [] : [isGuarded(head) ? set(key, true) : unset(key)]
  return [set(keys.head(head.id), head), ...listing]
}
