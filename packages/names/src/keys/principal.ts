import { coversAllUnder, coversKey } from './scope.ts'
import { isSignedOut, NO_SIGN_OUTS, type SignIn, type SignOuts } from './sign-outs.ts'
import type { Grant, Right } from './types.ts'

export const ANONYMOUS = 'anonymous'
export const EVERY_SPACE = '*'

/**
 * `history` is reading what is not current: old versions, removed names and unfinished uploads. It comes with a key's own
 * `read`, and never with that of `anonymous`.
 */
export type Action = Right | 'history'

interface KeyDetails {
  readonly accessKey: string
  readonly secretKey: string
  readonly signOuts?: SignOuts | undefined
  /** The grants of `anonymous`. */
  readonly publicGrants?: readonly Grant[] | undefined
}

/** Whoever makes a request, with what they may do. That includes what anyone may do. */
export class Principal {
  readonly name: string
  /** None for a caller who has no key. */
  readonly accessKey: string | undefined
  /** Private, so that no log line or JSON of a principal has it. */
  readonly #secretKey: string | undefined
  readonly #signOuts: SignOuts
  readonly #ownGrants: readonly Grant[]
  readonly #grants: readonly Grant[]

  constructor(name: string, grants: readonly Grant[], key?: KeyDetails) {
    this.name = name
    this.accessKey = key?.accessKey
    this.#secretKey = key?.secretKey
    this.#signOuts = key?.signOuts ?? NO_SIGN_OUTS
    this.#ownGrants = key ? grants : []
    this.#grants = [...grants, ...(key?.publicGrants ?? [])]
  }

  get secretKey(): string | undefined {
    return this.#secretKey
  }

  /** An administrator of the whole cluster. */
  get isAdmin(): boolean {
    return this.may('admin', EVERY_SPACE)
  }

  /** On that one key, or with none, on the whole space. */
  may(action: Action, space: string, key = ''): boolean {
    return this.#grantsFor(action, space).some(({ prefix }) => coversKey(prefix, key))
  }

  /** On every key that starts with `start`, as a listing or a watch needs. */
  mayUnder(action: Action, space: string, start: string): boolean {
    return this.#grantsFor(action, space).some(({ prefix }) => coversAllUnder(prefix, start))
  }

  /** Whether it has any right on any key of the space, and so may know that the space is there. */
  sees(space: string): boolean {
    return this.#grants.some((grant) => isIn(grant, space))
  }

  hasSignedOut(signIn: SignIn): boolean {
    return isSignedOut(this.#signOuts, signIn)
  }

  #grantsFor(action: Action, space: string): Grant[] {
    const [grants, right] = action === 'history' ? [this.#ownGrants, 'read' as const] : [this.#grants, action]
    return grants.filter(
      (grant) => isIn(grant, space) && grant.rights.some((each) => each === right || each === 'admin'),
    )
  }
}

function isIn(grant: Grant, space: string): boolean {
  return grant.space === space || grant.space === EVERY_SPACE
}

export interface FindOptions {
  /** Ask the catalog, and fail if it cannot be reached. Ask so before refusing a caller. */
  readonly fresh?: boolean | undefined
  /** Ask the catalog, and go by the last copy if it cannot be reached. */
  readonly freshIfReachable?: boolean | undefined
}

/** The keys as a gateway needs them. It asks the catalog about once a second while it is in use, not for each request. */
export interface Keyring {
  /**
   * The holder of an access key, or with undefined, of none. Undefined if there is no such key. By default, it is at most
   * 4 s out of date while the catalog can be reached.
   */
  find(accessKey: string | undefined, options?: FindOptions): Promise<Principal | undefined>
  /** Ends a sign-in on every node. */
  signOut(accessKey: string, signIn: SignIn): Promise<void>
}
