/** What the gateway needs from the node that it runs on. */
import type { Abortable, BlockStore, ByteSource, JobStatus, Logger } from '@shoal/core'
import type { Entries, Keyring, Names, StoredValue } from '@shoal/names'
import type { XmlDocument } from '@shoal/xml'
import type { QueryPool } from './api/queries/pool.ts'
import type { Route } from './api/route.ts'

export interface HttpSettings {
  readonly host: string
  readonly port: number
  /** PEM. */
  readonly tls?: { readonly cert: string; readonly key: string } | undefined
  /** A request to `BUCKET.domain` is for that bucket. `localhost` is always such a domain. */
  readonly domains: readonly string[]
  /** Whether `/_shoal/metrics` needs an administrator's key. */
  readonly privateMetrics: boolean
  readonly queryTimeoutMs: number
}

/** Reads and writes values. What is written for a space gets its policy, and is kept only if it is then committed there. */
export interface ValueStore {
  /** For reading blocks. */
  readonly blocks: Pick<BlockStore, 'get'>
  /** Reads `source` no faster than the cluster takes it. If `source` throws, so does this. */
  putFile(space: string, source: ByteSource, options?: Abortable): Promise<StoredValue>
  /** One file of the given ones, end to end. It moves none of their data. */
  joinFiles(space: string, files: readonly StoredValue[], options?: Abortable): Promise<StoredValue>
  /** Parses and stores a document in bounded memory. */
  importXml(space: string, source: ByteSource, options?: Abortable): Promise<StoredValue & { newBytes: number }>
  /**
   * Stores the new blocks of a document that was edited from `base`, which was read from a name. `write` puts them
   * into the store that it is given, and resolves with the new document's ref.
   */
  saveEdit(
    space: string,
    base: StoredValue,
    write: (store: BlockStore) => Promise<XmlDocument['ref']>,
    options?: Abortable,
  ): Promise<StoredValue>
  /** A file's bytes or a document's text, or a range of them, in bounded memory. Callers must not change the pieces. */
  read(
    value: StoredValue,
    options?: Abortable & { readonly offset?: number | undefined; readonly length?: number | undefined },
  ): AsyncIterable<Uint8Array>
}

/** This node, as it knows itself without asking any other. */
export interface Vitals {
  readonly cutOff: boolean
  readonly retired: boolean
  readonly full: boolean
  readonly superpeer: boolean
  readonly usedBytes: number
  readonly capacityBytes: number
  readonly blocks: number
  /** The spaces that it votes in. */
  readonly spaces: number
  readonly jobs: readonly JobStatus[]
  /** How many of the nodes that it knows are in each state. */
  readonly peers: Readonly<Record<string, number>>
}

export interface Services {
  readonly entries: Entries
  readonly names: Pick<Names, 'watch'>
  readonly values: ValueStore
  readonly keyring: Keyring
  /** What `shoal status --json` prints. It asks every node. */
  status(options?: Abortable): Promise<object>
  vitals(): Vitals
  /** More routes under `/_shoal/`. */
  routes?(pool: QueryPool): Route[]
  readonly log: Logger
}
