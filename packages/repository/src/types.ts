/** The content repository as users see it. */
import type { Abortable, RefLike, Ref } from '@shoal/core'

export interface Repository {
  /** A workspace is a space. `ConflictError` if there is one of that name. */
  create(workspace: string, options?: Abortable): Promise<void>
  /** The spaces that are workspaces. */
  list(options?: Abortable): Promise<string[]>
  /** A session holds no lock, socket or timer, so there is nothing to close. */
  open(workspace: string, options?: OpenOptions): Promise<Session>
}

export interface OpenOptions extends Abortable {
  /** Whose rights apply, and who is named as the author. With none, the session may do everything. */
  readonly user?: string | undefined
  /** Lets `user` do everything too. */
  readonly admin?: boolean | undefined
  /** Makes the workspace if it is not there. By default, true. */
  readonly create?: boolean | undefined
}

/** An absolute path such as `/wiki/Home`, or a node's UUID. */
export type Address = string

/** A value that is stored already, of any size. A property keeps it from collection. */
export interface Content {
  readonly type: 'file' | 'xml'
  readonly ref: Ref
  readonly size: number
}

/** A node cannot be removed while a strong reference points at it. */
export interface Reference {
  readonly type: 'reference' | 'weak-reference'
  readonly id: string
}

export type Scalar = string | number | boolean | Date | Uint8Array | Reference | Content
export type PropertyValue = Scalar | readonly Scalar[]
export type PropertyType = 'string' | 'number' | 'boolean' | 'date' | 'binary' | Reference['type'] | Content['type']

/** Long text and bytes are stored as file values, and read back as they were given. Null removes a property. */
export type PropertyInput = PropertyValue | { readonly type: Content['type']; readonly ref: RefLike } | null

/** A node as a session saw it at one moment. It never changes. */
export interface ContentNode {
  readonly id: string
  readonly path: string
  readonly name: string
  readonly type: string
  readonly extraTypes: readonly string[]
  readonly properties: Readonly<Record<string, PropertyValue>>
  readonly tags: readonly string[]
  /** Is another after each save that changes the node. It is 0 until the first. */
  readonly stamp: number
  readonly modified: { readonly time: Date; readonly user: string | null } | null
}

export interface NodeInput {
  /** By default `unstructured`, which allows anything. */
  readonly type?: string | undefined
  readonly extraTypes?: readonly string[] | undefined
  readonly properties?: Readonly<Record<string, PropertyInput>> | undefined
  readonly tags?: readonly string[] | undefined
}

export interface NodeType {
  /** `name`, or `prefix:name` in a registered namespace. */
  readonly name: string
  /** It is added to a primary type, and cannot be one. */
  readonly extra?: boolean | undefined
  readonly properties?: Readonly<Record<string, PropertyRule>> | undefined
  /** Whether properties that no rule names are allowed. By default, no. */
  readonly otherProperties?: boolean | undefined
  /** The types that children may have. By default, any. */
  readonly childTypes?: readonly string[] | undefined
  readonly requiredChildren?: readonly string[] | undefined
  /** Each save that changes such a node keeps a version of it. The extra type `versionable` is built in. */
  readonly versioned?: boolean | undefined
}

export interface PropertyRule {
  readonly type: PropertyType
  readonly required?: boolean | undefined
  readonly multiple?: boolean | undefined
}

/** The types, properties and tags that a node had. Its children have versions of their own. */
export interface NodeVersion {
  readonly number: number
  readonly time: Date
  readonly user: string | null
  readonly message: string | null
}

/** A node that was removed, and is kept until it is purged. */
export interface RemovedNode {
  readonly id: string
  /** Where it was. Another node may be there now. */
  readonly path: string
  /** The UUID of the node that `remove` was given: this one, or one above it. */
  readonly top: string
  /** Who removed it, and when. */
  readonly user: string | null
  readonly time: Date
}

export interface NodeLock {
  /** Of the node that was locked: this one, or for a deep lock one above it. */
  readonly path: string
  readonly deep: boolean
  readonly user: string | null
  readonly expires: Date
}

export type EventType = 'added' | 'changed' | 'moved' | 'removed' | 'locked' | 'unlocked'

export interface RepositoryEvent {
  readonly type: EventType
  readonly id: string
  readonly path: string
  /** For a move. */
  readonly from?: string | undefined
  /** For a change, the names of the properties that it touched. */
  readonly properties?: readonly string[] | undefined
  readonly user: string | null
  /** `observe` resumes from it. The events of one save share it. */
  readonly cursor: number
}

export interface ObserveOptions extends Abortable {
  /** By default, the root. */
  readonly path?: string | undefined
  /** How far below `path`: 0 is that node alone. By default, all the way. */
  readonly depth?: number | undefined
  readonly events?: readonly EventType[] | undefined
  /** The last cursor that the caller has seen. By default, now. */
  readonly after?: number | undefined
}

/** Each includes the ones before it. `admin` may change rights, and break others' locks. */
export type Permission = 'none' | 'read' | 'write' | 'admin'

export interface SearchOptions extends Abortable {
  /** A hit has all of these. */
  readonly tags?: readonly string[] | undefined
  /** Only at or below this path. */
  readonly path?: string | undefined
  /** By default 20, and at most 1000. */
  readonly limit?: number | undefined
}

export interface Hit {
  readonly id: string
  readonly path: string
  readonly score: number
}

/**
 * Changes are kept in the session, where its own reads see them, until `save` makes all of them or none. What the user may not
 * read is not found.
 */
export interface Session {
  readonly workspace: string
  readonly user: string | null
  readonly hasChanges: boolean

  /** `NotFoundError` if there is no such node. */
  get(node: Address, options?: Abortable): Promise<ContentNode>
  exists(node: Address, options?: Abortable): Promise<boolean>
  /** In the order of their names. */
  children(node: Address, options?: Abortable & { readonly after?: string | undefined }): AsyncIterable<ContentNode>
  /** The nodes whose saved properties refer to this one. */
  referrers(node: Address, options?: Abortable): AsyncIterable<ContentNode>

  /** The parent must be there, and the name free. */
  add(path: string, input?: NodeInput): Promise<ContentNode>
  /** Changes the properties that are given, and replaces whatever else is. With `stamp`, only a node that still has it. */
  update(node: Address, input: NodeInput, options?: { readonly stamp?: number | undefined }): Promise<ContentNode>
  /** With all that is below it, here and in `move` and `copy`. If any of it has versions, all is kept until `purge`. */
  remove(node: Address): Promise<void>
  move(node: Address, path: string): Promise<ContentNode>
  /** The copies get new UUIDs, and share their large values. */
  copy(node: Address, path: string): Promise<ContentNode>
  /** Gives a node the types, properties and tags of one of its versions. */
  restore(node: Address, version: number): Promise<ContentNode>
  /** Gives `user`, or with `*` anyone, this permission from that node down. Null takes the rule away. */
  permit(node: Address, user: string, permission: Permission | null): Promise<void>
  /**
   * From now on nobody may do more at or below `node` than they may with `by`, whatever that one's rules become. Null, or
   * another `by`, ends this and leaves what it took away as rules of the node.
   */
  restrict(node: Address, by: Address | null): Promise<void>

  /** `SaveError` names the path and the rule that refused it. The changes then stay in the session. */
  save(options?: Abortable & { readonly message?: string | undefined }): Promise<void>
  /** Forgets the changes that have not been saved. */
  discard(): void

  /** These act at once, on what is saved. The first two also take the UUID of a removed node. */
  versions(node: Address, options?: Abortable): AsyncIterable<NodeVersion>
  version(node: Address, version: number, options?: Abortable): Promise<ContentNode>
  /** The top of each removed subtree that is kept, then its nodes that have versions. With `path`, those at or below it. */
  removed(options?: Abortable & { readonly path?: string | undefined }): AsyncIterable<RemovedNode>
  /** Puts a removed subtree back below its old parent, or at `path`, with its UUIDs, versions and rules. */
  recover(id: string, options?: Abortable & { readonly path?: string | undefined }): Promise<ContentNode>
  /** Destroys a removed subtree and its versions for good. It takes the `admin` permission. */
  purge(id: string, options?: Abortable): Promise<void>
  /** The lock is the user's, or with no user this session's. Locking again renews it. `ConflictError` if another has one. */
  lock(
    node: Address,
    options?: Abortable & { readonly deep?: boolean | undefined; readonly ttlMs?: number | undefined },
  ): Promise<NodeLock>
  unlock(node: Address, options?: Abortable): Promise<void>
  lockOn(node: Address, options?: Abortable): Promise<NodeLock | null>
  /** What this session's user may do there, and the rules and the restriction that are saved on that very node. */
  permissions(
    node: Address,
    options?: Abortable,
  ): Promise<{
    readonly own: Permission
    readonly rules: Readonly<Record<string, Permission>>
    readonly restrictedBy?: string
  }>
  /** Resolves once it is listening. Then each event comes once and in order, until the caller stops or `signal` fires. */
  observe(options?: ObserveOptions): Promise<AsyncIterable<RepositoryEvent>>
  /** The nodes that have all the words, in their names, text or XML, best first. With no words, those that have the tags. */
  search(words: string, options?: SearchOptions): Promise<Hit[]>

  registerNamespace(prefix: string, uri: string, options?: Abortable): Promise<void>
  /** Registering the same type again does nothing. Another of that name is a `ConflictError`. */
  registerType(type: NodeType, options?: Abortable): Promise<void>
  schema(
    options?: Abortable,
  ): Promise<{ readonly namespaces: Readonly<Record<string, string>>; readonly types: readonly NodeType[] }>
}
