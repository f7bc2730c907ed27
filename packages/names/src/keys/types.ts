/** Access keys as users see them. */

/** `erase` destroys kept versions. `admin` includes the others, and also lets a key make, remove and configure the space. */
export type Right = 'read' | 'write' | 'erase' | 'admin'

export interface Grant {
  /** A space's name, or `*` for every space. */
  readonly space: string
  /** Empty for the whole space. `a` is that key and the folder `a/`, and `a*` is every key that starts with `a`. */
  readonly prefix: string
  readonly rights: readonly Right[]
  /** There is no such space now. The grant will apply to the next one that is made with this name. */
  readonly noSuchSpace?: true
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
  /** Sets the key's rights in that scope. With none, the grant is taken away, as it is when its space is removed. */
  grant(key: string, scope: string, rights: readonly Right[]): Promise<KeyInfo>
  list(): Promise<KeyInfo[]>
  /** Every gateway that can reach the catalog refuses the key within 5 s. */
  remove(key: string): Promise<void>
}
