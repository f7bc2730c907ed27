/** What goes into a Raft replica, and what comes out. */

/** Names one replica for as long as its state lasts. A replica that has lost all of its state must take a new id. */
export type VoterId = string

export interface Membership {
  readonly voters: readonly VoterId[]
  /** They get the log, and count for nothing. */
  readonly learners: readonly VoterId[]
}

export interface Position {
  readonly index: number
  readonly term: number
}

/** A command, a change of membership, or neither: a new leader's first entry. */
export interface Entry extends Position {
  readonly data?: Uint8Array | undefined
  readonly membership?: Membership | undefined
}

/** A membership holds from the moment that its entry is in the log, committed or not. */
export interface MembershipAt {
  readonly index: number
  readonly membership: Membership
}

/** Says what a snapshot covers. Its content is the driver's to send, in pieces, and to store. */
export interface SnapshotInfo extends Position {
  readonly members: MembershipAt
}

/**
 * Why a replica may have forgotten a promise. `torn`: its last write is not whole, which a power cut before the promise
 * would explain too. `damaged`: something that was synced is gone.
 */
export type Doubt = 'torn' | 'damaged'

/** All that must survive a restart, beside the log. */
export interface HardState {
  readonly term: number
  readonly votedFor: VoterId | null
  /** It may lag. */
  readonly commit: number
  readonly doubt?: Doubt | undefined
}

/** What a replica starts from: a state that has `snapshot` applied, and the entries after it. */
export interface DurableState extends HardState {
  readonly snapshot: SnapshotInfo
  readonly entries: readonly Entry[]
}

export const BLANK: DurableState = {
  term: 0,
  votedFor: null,
  commit: 0,
  snapshot: { index: 0, term: 0, members: { index: 0, membership: { voters: [], learners: [] } } },
  entries: [],
}

/** What a replica tells one that is in doubt. */
export interface LogReport {
  readonly term: number
  readonly last: Position
  readonly members: Membership
  readonly commit: number
  /** By its own log, so that it may stand. */
  readonly isVoter: boolean
  readonly doubt?: Doubt | undefined
}

export type Body =
  | { readonly type: 'preVote' | 'vote'; readonly last: Position; readonly isTransfer: boolean }
  | { readonly type: 'preVoted' | 'voted'; readonly granted: boolean }
  | {
      readonly type: 'append'
      readonly previous: Position
      readonly entries: readonly Entry[]
      readonly commit: number
    }
  | { readonly type: 'appended'; readonly index: number }
  /** `index` is the `previous` that did not match, and `hint` the latest that might. */
  | { readonly type: 'mismatch'; readonly index: number; readonly hint: number }
  /** `rest` says that no more heartbeats will come for now. */
  | { readonly type: 'heartbeat'; readonly commit: number; readonly round: number; readonly rest: boolean }
  | { readonly type: 'heard'; readonly round: number; readonly needsSnapshot: boolean }
  | { readonly type: 'takeOver' }
  | { readonly type: 'askLog'; readonly nonce: number }
  | ({ readonly type: 'logReport'; readonly nonce: number } & Omit<LogReport, 'term'>)

export type Message = Body & { readonly from: VoterId; readonly to: VoterId; readonly term: number }

/** The work that a replica asks of its driver. */
export interface Ready {
  readonly state: HardState
  /** The log starts anew from this snapshot. To be stored with `state`, in one atomic write. */
  readonly restored: SnapshotInfo | undefined
  /** The entry that `entries` follow. */
  readonly previous: Position
  /** To be stored in that same write. They replace any entries from their indexes on. */
  readonly entries: readonly Entry[]
  /** To be applied now. */
  readonly committed: readonly Entry[]
  /** Whether the write must be synced before `persisted` is called. */
  readonly mustSync: boolean
  /** May go at once, while the write is being synced. */
  readonly sendNow: readonly Message[]
  /** May go only after this write, and every earlier one that had to be, is synced. */
  readonly sendAfterSync: readonly Message[]
  /** Reads that are linearizable once `index` is applied. */
  readonly reads: readonly { readonly id: number; readonly index: number }[]
  /** Members that need a snapshot. Call `snapshotEnded` when each has had it, or cannot. */
  readonly snapshotsFor: readonly VoterId[]
}

export interface Timing {
  readonly heartbeatTicks: number
  /** An election starts after between one and two times this. */
  readonly electionTicks: number
}

/** Whether a log that ends at `a` has all that one that ends at `b` could have committed. */
export function covers(a: Position, b: Position): boolean {
  return a.term > b.term || (a.term === b.term && a.index >= b.index)
}

export function isMajority({ voters }: Membership, agrees: (voter: VoterId) => boolean): boolean {
  return 2 * voters.filter(agrees).length > voters.length
}

export function membersOf({ voters, learners }: Membership): VoterId[] {
  return [...voters, ...learners]
}
