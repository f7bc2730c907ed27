/** A space as its callers see it, whichever kind it is. */
import type { Membership } from '@shoal/consensus'
import { InvalidInputError, ShoalError, UnknownOutcomeError, type Abortable, type Fence } from '@shoal/core'
import type { Cursor, Versioning } from '../entries.ts'
import { MAX_PAGE, type CommandOf, type Outcome, type QueryOf, type Rules, type Version } from '../state/commands.ts'
import type { VersionPage } from './listing.ts'
import type { RootsPage } from './roots.ts'

/** Each call rejects with `SpaceGoneError` if the space turns out to be no more. */
export interface Space extends Reader<Status> {
  readonly name: string
  readonly id: string
  /** The latest that we have heard of, from the catalog or from the space. */
  readonly rules: Rules
  /** An available space has none. */
  readonly transactions: Transactions | undefined

  /** Binds and unbinds keys. Without transactions, a failure may leave a part done, and what needs them is refused. */
  write(change: CommandOf<'change'>, attempt?: Attempt, options?: Abortable): Promise<Verdict>
  /** Tells the space of its rules. Whoever put them in the catalog may have died before doing so. */
  configure(rules?: Rules, options?: Abortable): Promise<void>

  /** A round of collection calls these three, in this order. */
  fence(fence: Fence): Promise<void>
  /** Forgets some of the values that were let go before this epoch and time. False if more are left. */
  purge(terms: CommandOf<'purge'>): Promise<boolean>
  roots(from: Uint8Array | undefined): Promise<RootsPage & { readonly fence: Fence }>

  /** The step before the catalog strikes the space out. False if it is not empty, or has moved on from `revision`. */
  close(terms: CommandOf<'close'>): Promise<boolean>
  /** The step after. */
  disband(): Promise<void>
  /** Rejects with `error`, unless that turns out to be about a space that is no more. */
  confirm(error: unknown): Promise<never>
}

/** All that needs consensus. Its reads are linearizable, and say which moment they show. */
export interface Transactions extends Reader<Moment> {
  /** Makes all the edits, of any kind, if all the conditions hold, or none. */
  commit(change: CommandOf<'change'>, attempt?: Attempt, options?: Abortable): Promise<Verdict>

  /** Gives the fencing token, unless the lock is another's. */
  acquire(key: string, ttlMs: number, attempt: Attempt, options: Abortable): Promise<number | undefined>
  /** False if the lock no longer has this token. */
  renew(key: string, token: number, attempt: Attempt, options: Abortable): Promise<boolean>
  release(key: string, token: number, attempt: Attempt): Promise<void>

  changes(query: QueryOf<'changes'>, options?: Abortable): Promise<Feed>
  /** The records that are not as the caller knows them, of the first `compared`. */
  compareRecords(
    known: [key: string, version: number, timeMs: number][],
    options?: Abortable,
  ): Promise<Moment & { readonly versions: Version[]; readonly compared: number }>
  /** A page of every version of every name, for a backup. */
  kept(after: Cursor | undefined, options?: Abortable): Promise<Omit<VersionPage, 'prefixes'>>
  /** A page of the versions that the policy no longer keeps. */
  overdue(
    query: QueryOf<'overdue'>,
  ): Promise<{ readonly versions: Version[]; readonly resume?: Uint8Array | undefined }>
  /** As the leader has it, even if the space is closed. */
  membership(): Promise<Membership>
}

interface Reader<At> {
  describe(options?: Abortable): Promise<At & Replicas>
  get(query: QueryOf<'get'>, options?: Abortable): Promise<At & Lookup>
  list(query: QueryOf<'list'>, options?: Abortable): Promise<At & VersionPage>
  history(query: QueryOf<'history'>, options?: Abortable): Promise<At & VersionPage>
}

/** How a space was when it answered a read. */
export interface Status extends Rules {
  readonly revision: number
  readonly names: number
  readonly sizeBytes: number
  /** Counts the changes of records, where they have one order. */
  readonly recordStamp?: number
}

export type Moment = Required<Status>

export interface Replicas {
  readonly replicas: readonly string[]
  readonly leader?: string
}

export interface Lookup {
  /** None, one, or the sides of a conflict. */
  readonly versions: Version[]
  /** Where versions can be concurrent: the ids of the current ones, and if those conflict, what they come from. */
  readonly heads?: string[]
  readonly ancestor?: Version | undefined
}

export interface Feed {
  readonly versions: Version[]
  /** The revision, or stamp, that has been read up to. */
  readonly upTo: number
  /** The one that was asked for is no longer kept, or has not been reached. */
  readonly isLost: boolean
  /** The space has been removed. Its last changes can still be read. */
  readonly isClosed: boolean
}

/** What an edit made: zeros if it found nothing to do. Versions have ids where their numbers can change. */
export type Made = Pick<Version, 'version' | 'revision' | 'timeMs' | 'id'>

export type Verdict =
  | { readonly type: 'changed'; readonly timeMs: number; readonly made: Made[]; readonly versioning: Versioning }
  | Extract<Outcome, { type: 'conflict' | 'overQuota' | 'outdated' | 'crowded' }>

/** One operation through all of its tries, so that it takes effect once. */
export class Attempt {
  id: string | undefined
  since: number | undefined
  /** Some try may have taken effect. */
  isInDoubt = false

  /** What to tell the caller of an error that ends the operation. */
  verdictOn(error: unknown): unknown {
    if (!this.isInDoubt || !(error instanceof ShoalError) || error instanceof UnknownOutcomeError) return error
    return new UnknownOutcomeError(`it is not known whether the change was made: ${error.message}`, { cause: error })
  }
}

/** The space that was opened is no more: it has been removed, or replaced by a recovery. */
export class SpaceGoneError extends ShoalError {}

/** The space has been closed, and whoever removed it may not have got as far as the catalog. */
export class SpaceClosedError extends SpaceGoneError {}

/** `what` is the thing that the user is refused if the space has none. */
export function transactionsOf({ name, transactions }: Space, what: string): Transactions {
  if (transactions) return transactions
  throw needsConsensus(name, what)
}

export function needsConsensus(space: string, what: string): InvalidInputError {
  return new InvalidInputError(
    `${what} needs consensus, and space ${space} is in available mode, where each replica takes writes on its own. ` +
      'Use a consistent space for that. Nothing was changed.',
  )
}

export async function* scan(space: Space, of: 'names' | 'records', prefix: string): AsyncGenerator<Version> {
  let after: Cursor | undefined
  do {
    const { versions, next } = await space.list({ of, prefix, after, limit: MAX_PAGE })
    yield* versions
    after = next
  } while (after)
}
