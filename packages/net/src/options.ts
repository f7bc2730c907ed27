import type { Logger } from '@shoal/core'

export interface TransportOptions {
  /** This node's or client's private key, from `generateKey`. */
  readonly key: Uint8Array
  readonly secret: string
  /** The id of our cluster, once we know it. It is read again for every call. */
  readonly cluster: () => string | undefined
  /** Where to accept connections; port 0 picks a free one. A client leaves it out. */
  readonly listen?: string | undefined
  /** Where others reach us, if that is not the `listen` address. */
  readonly announce?: readonly string[] | undefined
  readonly log: Logger
}
