/** The SDK as users see it. */
import type {
  Abortable,
  ByteSource,
  CollectOptions,
  CollectResult,
  JobStatus,
  KeyOptions,
  OperationOptions,
  Policy,
  Ref,
  RefLike,
  ScrubOptions,
  ScrubResult,
} from '@shoal/core'
import type { ReadOptions } from '@shoal/files'
import type { Keys, Names, Pin, Spaces } from '@shoal/names'
import type { Repository } from '@shoal/repository'
import type { ParseOptions, SaveKeyOptions, SchemaOptions, SchemaText, Validity, XmlDocument } from '@shoal/xml'
import type { Backups } from './backup/types.ts'

/** A running node or a connected client. A write that has resolved is durable. */
export interface Shoal extends Backups {
  /** The node's id; a client gets a new one each time. */
  readonly id: string
  /** Where this node listens, as `host:port`: what others put in `bootstrap`. A client has none. */
  readonly addresses: readonly string[]
  /** The URL of this node's S3 endpoint and JSON API, if its configuration has `http`. */
  readonly http: string | undefined
  readonly blocks: Blocks
  readonly files: Files
  readonly xml: XmlDocuments
  readonly names: Names
  readonly spaces: Spaces
  readonly keys: Keys
  readonly repository: Repository
  /** Keeps a value that has no name, until it is unpinned. Pinning it twice is pinning it once. */
  pin(ref: RefLike, options?: Abortable): Promise<void>
  /** `NotFoundError` if it is not pinned. */
  unpin(ref: RefLike, options?: Abortable): Promise<void>
  pins(options?: Abortable): AsyncIterable<Pin>
  /** Runs a round of collection now, and resolves once the room has been given back. It blocks no writer. */
  gc(options?: CollectOptions): Promise<CollectResult>
  /** Asks every node how it is, and counts the copies that they really have. */
  status(options?: Abortable): Promise<Status>
  /** Every block of a value, with the living nodes that really hold it. */
  locate(ref: RefLike, options?: Abortable): Promise<{ blocks: BlockLocation[] }>
  /**
   * Takes a node or a group out of the cluster for good, and resolves once its blocks and votes are elsewhere and its
   * files are wiped. One that does not answer is forgotten at once, and its copies are rebuilt from the others.
   */
  retire(target: string, options?: RetireOptions): Promise<Retirement>
  /** Has every node check all of its files now, and mend what is damaged. */
  scrub(options?: ScrubOptions): Promise<ScrubResult>
  /** Waits up to 10 s for copies that are still on their way, then frees everything, so that the process can exit. */
  close(): Promise<void>
}

export interface StoreOptions extends OperationOptions {
  /**
   * By default, a value is kept until it is first given a name, or unpinned. With `true`, until it is unpinned.
   * With `false` it is scratch: unless it has a name by then, it is collected a day after it was last written.
   */
  readonly pin?: boolean | undefined
  /** The space that it will be bound in, so that it is written with that space's policy from the start. */
  readonly space?: string | undefined
}

export interface Blocks {
  /** Stores up to 4 MiB as one raw block. */
  put(bytes: Uint8Array | string, options?: Omit<StoreOptions, 'onProgress'>): Promise<Ref>
  get(ref: RefLike, options?: Abortable): Promise<Uint8Array>
}

export interface Files {
  put(source: ByteSource, options?: StoreOptions & KeyOptions): Promise<Ref>
  /** Like `put`, and also gives the file's size, and the size of the blocks that the cluster did not have. */
  import(source: ByteSource, options?: StoreOptions & KeyOptions): Promise<{ ref: Ref; size: number; newBytes: number }>
  /** The whole file, or a range of it, in memory. */
  get(ref: RefLike, options?: ReadOptions): Promise<Uint8Array>
  /** The file, or a range of it, in pieces and in bounded memory. */
  read(ref: RefLike, options?: ReadOptions): AsyncIterable<Uint8Array>
  /** It needs no key, but checks one that is given. */
  size(ref: RefLike, options?: Abortable & KeyOptions): Promise<number>
}

export interface XmlDocuments {
  save(document: XmlDocument, options?: StoreOptions & SaveKeyOptions): Promise<Ref>
  /** Stores a document, or parses and stores one of any size in bounded memory, and says how much was new. */
  import(
    source: ByteSource | XmlDocument,
    options?: ParseOptions & StoreOptions & SaveKeyOptions,
  ): Promise<{ ref: Ref; newBytes: number }>
  /** Reads the document's first block. The others are read when they are needed. */
  load(ref: RefLike, options?: Abortable & KeyOptions): Promise<XmlDocument>
  /** Checks a document, a ref, a name, or each document of `SPACE/FOLDER/`, against the content of an XSD or RELAX NG schema. */
  validate(source: RefLike | XmlDocument, schema: SchemaText, options?: ValidateOptions): AsyncIterable<Validation>
}

export interface ValidateOptions extends SchemaOptions, KeyOptions {
  /** An earlier version of the name. */
  readonly version?: number | undefined
}

export interface Validation extends Validity {
  /** If the source was a name or a folder. */
  readonly name?: string
  readonly ref: Ref
}

export interface BlockLocation {
  readonly ref: Ref
  /** `node` is the node's name. */
  readonly holders: readonly { readonly group: string; readonly node: string; readonly id: string }[]
}

/** `suspect`: does not answer. `down`: others confirm it. `out`: down for `repair.after`. */
export type NodeState = 'up' | 'suspect' | 'down' | 'out' | 'retired'

export interface Status {
  readonly cluster: string
  readonly replication: Policy
  readonly groups: readonly GroupStatus[]
  /** Distinct blocks on the nodes that answered. */
  readonly blocks: number
  /** How many of them have fewer living copies than they should, or have them in fewer groups. */
  readonly underReplicated: number
  readonly warnings: readonly string[]
}

export interface GroupStatus {
  readonly name: string
  readonly state: NodeState
  readonly nodes: readonly NodeStatus[]
}

export interface NodeStatus {
  readonly id: string
  readonly name: string
  readonly state: NodeState
  readonly superpeer: boolean
  readonly addresses: readonly string[]
  /** Zero, like `blocks`, for a node that does not answer. */
  readonly usedBytes: number
  readonly capacityBytes: number
  readonly blocks: number
  /** What its background jobs are doing. */
  readonly jobs: readonly JobStatus[]
}

export interface RetireOptions extends Abortable {
  /** Go on even if a policy can then no longer be met, or a dead target may have the only copies of some blocks. */
  readonly force?: boolean | undefined
  readonly onProgress?: ((progress: { readonly blocksLeft: number }) => void) | undefined
}

export interface Retirement {
  /** `drained` is false for a node that did not answer. */
  readonly nodes: readonly { readonly id: string; readonly name: string; readonly drained: boolean }[]
}
