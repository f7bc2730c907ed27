import type { Membership } from '@shoal/consensus'
import { invariant, UnreachableError, type Abortable, type Fence } from '@shoal/core'
import type { Cursor } from '../entries.ts'
import type { VersionPage } from '../space/listing.ts'
import { SpaceClosedError } from '../space/space.ts'
import type { Attempt, Feed, Lookup, Moment, Replicas, Space, Transactions, Verdict } from '../space/space.ts'
import type { Answer, Command, CommandOf, Outcome, Query, QueryOf, Rules } from '../state/commands.ts'
import { latestRules } from '../state/layout.ts'
import type { LeaderLink } from './leader-link.ts'

/** A space that is a Raft group. Each call is one query or one command to its leader. */
export class ConsistentSpace implements Space, Transactions {
  readonly name: string
  readonly id: string
  readonly transactions: Transactions = this
  readonly #link: LeaderLink

  constructor(link: LeaderLink) {
    this.name = link.name
    this.id = link.id
    this.#link = link
  }

  get rules(): Rules {
    return this.#link.rules
  }

  async describe(options?: Abortable): Promise<Moment & Replicas> {
    const { answer, members } = await this.#link.read({ type: 'describe' }, options)
    if (answer.closed || members === undefined) throw this.#closed()
    return { replicas: members.membership.voters, leader: members.leader, ...answer }
  }

  get(query: QueryOf<'get'>, options?: Abortable): Promise<Moment & Lookup> {
    return this.#read({ type: 'get', ...query }, options)
  }

  list(query: QueryOf<'list'>, options?: Abortable): Promise<Moment & VersionPage> {
    return this.#read({ type: 'list', ...query }, options).then(pageIn)
  }

  history(query: QueryOf<'history'>, options?: Abortable): Promise<Moment & VersionPage> {
    return this.#read({ type: 'history', ...query }, options).then(pageIn)
  }

  write(change: CommandOf<'change'>, attempt?: Attempt, options?: Abortable): Promise<Verdict> {
    return this.commit(change, attempt, options)
  }

  async configure(rules = this.rules, options?: Abortable): Promise<void> {
    this.#link.rules = latestRules(this.rules, rules)
    await this.#link.write({ type: 'configure', ...this.rules }, undefined, options)
  }

  async fence(fence: Fence): Promise<void> {
    await this.#write({ type: 'fence', fence })
  }

  async purge(terms: CommandOf<'purge'>): Promise<boolean> {
    return (await this.#link.write({ type: 'purge', ...terms })).type !== 'refused'
  }

  async roots(from: Uint8Array | undefined): ReturnType<Space['roots']> {
    const { closed, roots = [], resume, fence } = (await this.#link.read({ type: 'roots', from })).answer
    // A value of a space that has gone may have been copied to one that the round has read already.
    if (closed) throw new UnreachableError(`space ${this.name} was removed meanwhile`)
    return { roots, resume, fence }
  }

  async close(terms: CommandOf<'close'>): Promise<boolean> {
    return (await this.#write({ type: 'close', ...terms })).type !== 'refused'
  }

  /** The replicas know from their log that the space is closed, and ask the catalog themselves. */
  async disband(): Promise<void> {}

  /** Every refusal is the leader's own, so it is about a space that is there. */
  confirm(error: unknown): Promise<never> {
    return Promise.reject(error)
  }

  async commit(change: CommandOf<'change'>, attempt?: Attempt, options?: Abortable): Promise<Verdict> {
    const outcome = await this.#write({ type: 'change', ...change }, attempt, options)
    const { type } = outcome
    if (type === 'conflict' || type === 'overQuota' || type === 'outdated' || type === 'crowded') return outcome
    invariant(type === 'changed', 'a change is made unless the space objects')
    const { timeMs } = outcome
    return { ...outcome, made: outcome.made.map(([version, revision]) => ({ version, revision, timeMs })) }
  }

  async acquire(key: string, ttlMs: number, attempt: Attempt, options: Abortable): Promise<number | undefined> {
    const outcome = await this.#write({ type: 'acquire', key, ttlMs }, attempt, options)
    return outcome.type === 'acquired' ? outcome.token : undefined
  }

  async renew(key: string, token: number, attempt: Attempt, options: Abortable): Promise<boolean> {
    return (await this.#write({ type: 'renew', key, token }, attempt, options)).type !== 'refused'
  }

  async release(key: string, token: number, attempt: Attempt): Promise<void> {
    await this.#write({ type: 'release', key, token }, attempt)
  }

  async changes(query: QueryOf<'changes'>, options?: Abortable): Promise<Feed> {
    const { answer } = await this.#link.read({ type: 'changes', ...query }, options)
    return { versions: answer.versions, upTo: answer.revision, isLost: answer.lost, isClosed: answer.closed }
  }

  async compareRecords(
    records: [key: string, version: number, timeMs: number][],
    options?: Abortable,
  ): ReturnType<Transactions['compareRecords']> {
    const answer = await this.#read({ type: 'describe', records }, options)
    return { ...answer, compared: answer.compared ?? 0 }
  }

  kept(after: Cursor | undefined, options?: Abortable): ReturnType<Transactions['kept']> {
    return this.#read({ type: 'kept', after }, options)
  }

  overdue(query: QueryOf<'overdue'>): ReturnType<Transactions['overdue']> {
    return this.#read({ type: 'overdue', ...query })
  }

  async membership(): Promise<Membership> {
    const { members } = await this.#link.read({ type: 'describe' })
    invariant(members, 'a leader describes its members')
    return members.membership
  }

  async #read(query: Query, options?: Abortable): Promise<Answer> {
    const { answer } = await this.#link.read(query, options)
    if (answer.closed) throw this.#closed()
    return answer
  }

  async #write(command: Command, attempt?: Attempt, options?: Abortable): Promise<Outcome> {
    const outcome = await this.#link.write(command, attempt, options)
    if (outcome.type !== 'closed') return outcome
    // The answer is that of the first try to arrive, so none took effect.
    if (attempt) Object.assign(attempt, { isInDoubt: false, since: undefined })
    throw this.#closed()
  }

  #closed(): SpaceClosedError {
    return new SpaceClosedError(`space ${this.name} has been removed`)
  }
}

function pageIn(answer: Answer): Moment & VersionPage {
  return { ...answer, prefixes: answer.prefixes ?? [] }
}
