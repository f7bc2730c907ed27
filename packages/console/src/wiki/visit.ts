/** One request to a wiki: who makes it, and the session that has their rights. */
import { NotFoundError } from '@shoal/core'
import type { Call, Caller } from '@shoal/gateway'
import type { Repository, Session } from '@shoal/repository'

export type Access = 'read' | 'write'

export class Visit {
  readonly call: Call
  readonly caller: Caller
  readonly space: string
  /** Of this space. */
  readonly isAdmin: boolean
  readonly #repository: Repository
  readonly #access: Access

  static async begin(repository: Repository, call: Call, access: Access): Promise<Visit> {
    const visit = new Visit(repository, call, await call.authenticate(), access)
    await visit.recheck()
    return visit
  }

  private constructor(repository: Repository, call: Call, caller: Caller, access: Access) {
    this.call = call
    this.caller = caller
    this.space = call.query.get('space') ?? 'wiki'
    this.#repository = repository
    this.#access = access
    this.isAdmin = caller.principal.may('admin', this.space)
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
  open(): Promise<Session> {
    return this.#repository.open(this.space, {
      user: this.caller.principal.name,
      admin: this.isAdmin,
      create: this.#access === 'write' && this.isAdmin,
      signal: this.call.signal,
    })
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
