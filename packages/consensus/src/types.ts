/** What goes into a Raft replica, and what comes out. */

/** Names one replica for as long as its state lasts. A replica that has lost its state must take a new id. */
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
  readonly membership: Membership
}

/** All that must survive a restart, beside the entries. */
export interface DurableState {
  readonly term: number
  readonly votedFor: VoterId | null
  /** The last entry that has been compacted away. */
  readonly base: Position
  readonly lastIndex: number
  /** The last entry that was given to be applied. Store it together with the effect of applying. */
  readonly applied: number
  /** From the one in force at `base` on. */
  readonly memberships: readonly MembershipAt[]
}

export const BLANK: DurableState = {
  term: 0,
  votedFor: null,
  base: { index: 0, term: 0 },
  lastIndex: 0,
  applied: 0,
  memberships: [],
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
  | { readonly type: 'heard'; readonly round: number }
  | { readonly type: 'takeOver' }

export type Message = Body & { readonly from: VoterId; readonly to: VoterId; readonly term: number }

/** The work that a replica asks of its driver. */
export interface Ready {
  readonly state: DurableState
  /** To be stored with `state`, in one atomic write. They replace any entries at their indexes. */
  readonly entries: readonly Entry[]
  /** To be applied, in that same write. */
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

export function isMajority({ voters }: Membership, agrees: (voter: VoterId) => boolean): boolean {
  return 2 * voters.filter(agrees).length > voters.length
}

export function membersOf({ voters, learners }: Membership): VoterId[] {
  return [...voters, ...learners]
}
