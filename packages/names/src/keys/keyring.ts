import { answerOf, inBackground, repeat, UnreachableError, type Runtime } from '@shoal/core'
import type { Catalog } from '../client/catalog.ts'
import { ANONYMOUS, Principal, type FindOptions, type Keyring } from './principal.ts'
import { NO_SIGN_OUTS, withSignOut, type SignIn } from './sign-outs.ts'
import { amendKey, readKeys, TRUSTED_FOR_MS } from './stored.ts'

const REFRESH_AFTER_MS = 1000
const IDLE_REFRESH_MS = 60_000

interface Copy {
  readonly stamp: string
  readonly byAccessKey: ReadonlyMap<string | undefined, Principal>
  /** When the reading that gave or confirmed it began. */
  readonly atMs: number
}

/** A copy of the catalog's keys. A node that cannot reach the catalog goes on with the last copy that it had. */
export class CatalogKeyring implements Keyring {
  readonly #runtime: Runtime
  readonly #catalog: Catalog
  #copy: Copy | undefined
  #reading: { readonly copy: Promise<Copy>; readonly followsFailure: boolean } | undefined
  #queued: Promise<Copy> | undefined
  #failedAtMs = -Infinity
  #cancelWarming: (() => void) | undefined

  constructor(runtime: Runtime, catalog: Catalog) {
    this.#runtime = runtime
    this.#catalog = catalog
    // A node that nobody has visited must know the keys too, for when it is all that a site has left.
    this.#warmAfter(0)
    repeat(runtime, 'reading the access keys', IDLE_REFRESH_MS, () => this.#warm())
  }

  async find(accessKey: string | undefined, options: FindOptions = {}): Promise<Principal | undefined> {
    const copy = await (options.fresh ? this.#readAnew() : this.#recent(options))
    return copy.byAccessKey.get(accessKey)
  }

  async signOut(accessKey: string, signIn: SignIn): Promise<void> {
    await amendKey(this.#catalog, accessKey, (key) => ({
      ...key,
      signOuts: withSignOut(key.signOuts ?? NO_SIGN_OUTS, signIn),
    }))
  }

  #warm(): Promise<unknown> {
    return answerOf(this.#reading?.copy ?? this.#read())
  }

  #warmAfter(delayMs: number): void {
    const { clock, log } = this.#runtime
    this.#cancelWarming?.()
    this.#cancelWarming = clock.after(delayMs, () => inBackground(log, 'reading the access keys', this.#warm()))
  }

  async #recent({ freshIfReachable }: FindOptions): Promise<Copy> {
    const copy = this.#copy
    if (copy === undefined) return this.#readAnew()
    const ageMs = this.#runtime.clock.now() - copy.atMs
    const earlier = this.#reading
    if (ageMs > REFRESH_AFTER_MS && earlier === undefined)
      inBackground(this.#runtime.log, 'reading the access keys', answerOf(this.#read()))
    if ((ageMs <= TRUSTED_FOR_MS && !freshIfReachable) || this.#reading?.followsFailure) return copy
    try {
      // It may have asked before the change that the caller must see.
      if (freshIfReachable) await earlier?.copy
      return await (this.#reading?.copy ?? this.#read())
    } catch (error) {
      if (!(error instanceof UnreachableError)) throw error
      return copy
    }
  }

  /** A reading in progress may have asked too early. However many callers come meanwhile, one more serves them all. */
  #readAnew(): Promise<Copy> {
    if (this.#reading === undefined) return this.#read()
    return (this.#queued ??= Promise.allSettled([this.#reading.copy]).then(() => {
      this.#queued = undefined
      return this.#reading?.copy ?? this.#read()
    }))
  }

  #read(): Promise<Copy> {
    const { clock } = this.#runtime
    const read = async (atMs: number): Promise<Copy> => {
      try {
        const stamp = await this.#catalog.recordStamp()
        const byAccessKey = stamp === this.#copy?.stamp ? this.#copy.byAccessKey : await this.#principals()
        this.#failedAtMs = -Infinity
        return (this.#copy = { stamp, byAccessKey, atMs })
      } catch (error) {
        this.#failedAtMs = clock.now()
        // While the catalog is away, the failure stays recent, so no request waits for it again.
        if (error instanceof UnreachableError) this.#warmAfter(REFRESH_AFTER_MS)
        throw error
      } finally {
        this.#reading = undefined
      }
    }
    const followsFailure = clock.now() - this.#failedAtMs <= TRUSTED_FOR_MS
    this.#reading = { copy: read(clock.now()), followsFailure }
    return this.#reading.copy
  }

  async #principals(): Promise<Copy['byAccessKey']> {
    const keys = (await readKeys(this.#catalog)).map(({ key }) => key)
    const publicGrants = keys.find(({ name }) => name === ANONYMOUS)?.grants ?? []
    const principals = new Map<string | undefined, Principal>([[undefined, new Principal(ANONYMOUS, publicGrants)]])
    for (const { name, credentials, grants, signOuts } of keys)
      if (credentials)
        principals.set(credentials.accessKey, new Principal(name, grants, { ...credentials, signOuts, publicGrants }))
    return principals
  }
}
