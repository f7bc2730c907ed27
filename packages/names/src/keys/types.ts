/** Access keys as users see them. */

/** `admin` includes the others, and also lets a key make, remove and configure the space. */
export type Right = 'read' | 'write' | 'admin'

export interface Grant {
  /** A space's name, or `*` for every space. */
  readonly space: string
  /** It covers the keys that start with this. */
  readonly prefix: string
  readonly rights: readonly Right[]
}

export interface KeyInfo {
  readonly name: string
  /** Null for `anonymous`, whose grants are those of callers who have no key. */
  readonly accessKey: string | null
  readonly grants: readonly Grant[]
}

export interface NewKey extends KeyInfo {
  readonly accessKey: string
  /** No other call gives it. */
  readonly secretKey: string
}

/** The keys that open the HTTP gateway. `key` is a key's name or its access key, and `scope` is `SPACE[/PREFIX]` or `*`. */
export interface Keys {
  /** `ConflictError` if the name is taken. Unless it is `admin`, it can do nothing until it is granted something. */
  create(name: string, options?: { readonly admin?: boolean | undefined }): Promise<NewKey>
  /** Sets the key's rights in that scope. With none, the grant is taken away. */
  grant(key: string, scope: string, rights: readonly Right[]): Promise<KeyInfo>
  list(): Promise<KeyInfo[]>
  /** Every gateway that can reach the catalog refuses the key within 5 s. */
  remove(key: string): Promise<void>
}
