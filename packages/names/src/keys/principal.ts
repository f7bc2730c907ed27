import type { Grant, Right } from './types.ts'

export const ANONYMOUS = 'anonymous'
export const EVERY_SPACE = '*'

/** Whoever makes a request, with what they may do. That includes what anyone may do. */
export class Principal {
  readonly name: string
  /** None for a caller who has no key. */
  readonly accessKey: string | undefined
  /** Private, so that no log line or JSON of a principal has it. */
  readonly #secretKey: string | undefined
  readonly #grants: readonly Grant[]

  constructor(name: string, grants: readonly Grant[], key?: { accessKey: string; secretKey: string }) {
    this.name = name
    this.accessKey = key?.accessKey
    this.#secretKey = key?.secretKey
    this.#grants = grants
  }

  get secretKey(): string | undefined {
    return this.#secretKey
  }

  /** An administrator of the whole cluster. */
  get isAdmin(): boolean {
    return this.may('admin', EVERY_SPACE)
  }

  /** Whether it has the right on `key` and on every key that starts with it: by default, on the whole space. */
  may(right: Right, space: string, key = ''): boolean {
    return this.#grantsIn(space).some(
      ({ prefix, rights }) => key.startsWith(prefix) && (rights.includes(right) || rights.includes('admin')),
    )
  }

  /** Whether it has any right on any key of the space, and so may know that the space is there. */
  sees(space: string): boolean {
    return this.#grantsIn(space).length > 0
  }

  #grantsIn(space: string): Grant[] {
    return this.#grants.filter((grant) => grant.space === space || grant.space === EVERY_SPACE)
  }
}

/** The keys as a gateway needs them. It asks the catalog about once a second while it is in use, not for each request. */
export interface Keyring {
  /**
   * The holder of an access key, or with undefined, of none. Undefined if there is no such key. It is at most 4 s out of
   * date while the catalog can be reached, and with `fresh`, not at all: ask so before refusing a caller.
   */
  find(
    accessKey: string | undefined,
    options?: { readonly fresh?: boolean | undefined },
  ): Promise<Principal | undefined>
}
