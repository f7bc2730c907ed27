/** The configuration as users write it, in YAML or as an object. */

/** The secret itself, or where to find it. */
export type SecretSource = string | { readonly file: string } | { readonly env: string }

export interface ClientConfig {
  /** Any members of the cluster, each as `host:port` or a multiaddr. */
  readonly bootstrap: string | readonly string[]
  readonly secret: SecretSource
  /** The only cluster to connect to. */
  readonly cluster?: string | undefined
  /** The site to read from where possible. */
  readonly group?: string | undefined
}

export interface NodeConfig {
  /** The data folder: relative to the YAML file, or to the working directory. */
  readonly data: string
  /** The site that this node belongs to. */
  readonly group?: string | undefined
  /** What `status` and `locate` call this node. */
  readonly name?: string | undefined
  /** `host:port` or a multiaddr. By default, a free port on loopback. */
  readonly listen?: string | undefined
  /** Where others reach this node, if that differs from `listen`. */
  readonly announce?: string | readonly string[] | undefined
  /** Any members of the cluster. Left out on its first node. */
  readonly bootstrap?: string | readonly string[] | undefined
  /** The only cluster that this node may be part of. A node that has this key never founds one. */
  readonly cluster?: string | undefined
  /**
   * By default, a first node makes one, and keeps it in the file `secret` in its data folder. To found a cluster, it
   * must be random, and at least 16 characters long.
   */
  readonly secret?: SecretSource | undefined
  /** Its quota and its weight in the group: bytes, or text such as `500GB`. */
  readonly capacity?: number | string | undefined
  /** Room for blocks from other groups, beside `capacity`. By default a tenth of that, up to 1 GiB. */
  readonly cache?: number | string | undefined
  /** The nodes with the highest bandwidth × cpu become the group's superpeers. */
  readonly merit?: { readonly bandwidth?: number | undefined; readonly cpu?: number | undefined } | undefined
  /** The group's share of the ring, against 1 for the others. The highest among its nodes counts. */
  readonly weight?: number | undefined
  /** The cluster's copies of each block. Set by its first node. */
  readonly replication?: { readonly groups?: number | undefined; readonly perGroup?: number | undefined } | undefined
  /** Superpeers in each group. Set by the cluster's first node. */
  readonly superpeers?: number | undefined
  /** `after`: how long a node is down before its copies are rebuilt, such as `10m`. */
  readonly repair?: { readonly after?: string | undefined } | undefined
  /** How often collection runs, how long it spares what nothing reaches, and how long untouched uploads. */
  readonly gc?:
    | {
        readonly every?: string | undefined
        readonly grace?: string | undefined
        readonly uploads?: string | undefined
      }
    | undefined
  /** Where to serve S3 and the JSON API, as `host:port`. By default, nowhere. */
  readonly http?: string | HttpConfig | undefined
}

export interface HttpConfig {
  readonly listen: string
  /** The paths of a certificate chain and its key, in PEM. */
  readonly tls?: { readonly cert: string; readonly key: string } | undefined
  /** A request to `BUCKET.domain` is for that bucket. */
  readonly domains?: readonly string[] | undefined
  /** `private` makes `/_shoal/metrics` ask for an administrator's key. */
  readonly metrics?: 'public' | 'private' | undefined
  /** How long an XML query may run, such as `10s`, which is the default. */
  readonly queryTimeout?: string | undefined
}
