/** One request to a wiki: who makes it, and the session that has their rights. */
import { abortable, NotFoundError } from '@shoal/core'
import type { Call, Caller } from '@shoal/gateway'
import type { Repository, Session } from '@shoal/repository'

export type Access = 'read' | 'write'

export interface Wikis {
  readonly repository: Repository
  /** Resolves once the wiki in that space may be shown. */
  migrate(space: string): Promise<void>
}

export class Visit {
  readonly call: Call
  readonly caller: Caller
  readonly space: string
  /** Of this space. */
  readonly isAdmin: boolean
  readonly mayReadPast: boolean
  readonly #wikis: Wikis
  readonly #access: Access

  static async begin(wikis: Wikis, call: Call, access: Access): Promise<Visit> {
    const visit = new Visit(wikis, call, await call.authenticate(), access)
    await visit.recheck()
    return visit
  }

  private constructor(wikis: Wikis, call: Call, caller: Caller, access: Access) {
    this.call = call
    this.caller = caller
    this.space = call.query.get('space') ?? 'wiki'
    this.#wikis = wikis
    this.#access = access
    this.isAdmin = caller.principal.may('admin', this.space)
    this.mayReadPast = caller.principal.may('history', this.space)
  }

  get mayWrite(): boolean {
    return this.caller.principal.may('write', this.space)
  }

  /** Rejects once the key has lost a right that the session was given. A writer must read too: a conflict shows text. */
  recheck(): Promise<void> {
    const rights = this.isAdmin ? (['admin'] as const) : (['read', this.#access] as const)
    return this.caller.require((principal) => rights.every((right) => principal.may(right, this.space)))
  }

  /** Making a space takes `admin`, as everywhere. Only a write does it, so following a link never does. */
  async open(): Promise<Session> {
    const session = await this.#wikis.repository.open(this.space, {
      user: this.caller.principal.name,
      admin: this.isAdmin,
      create: this.#access === 'write' && this.isAdmin,
      signal: this.call.signal,
    })
    await abortable(this.#wikis.migrate(this.space), this.call.signal)
    return session
  }

  /** Undefined while there is no such workspace. */
  async openIfThere(): Promise<Session | undefined> {
    try {
      return await this.open()
    } catch (error) {
      if (error instanceof NotFoundError) return undefined
      throw error
    }
  }
}
