/** What the write-ahead log and the table's checkpoints hold. docs/formats.md describes it. */
import type { Doubt, Entry, HardState, Position, SnapshotInfo, VoterId } from '@shoal/consensus'
import type { NodeId } from '@shoal/core'
import type { Charter } from '../available/protocol.ts'
import type { RowChange } from './area.ts'

export interface SpaceKey {
  readonly name: string
  /** Tells a space from earlier ones of the same name. */
  readonly id: string
}

/** A replica of a consistent space whose area has the entries up to `snapshot` applied. */
export interface ReplicaRecord extends SpaceKey {
  readonly voter: VoterId
  readonly area: number
  readonly digest: number
  readonly snapshot: SnapshotInfo
  readonly state: ReplicaState
}

export interface ReplicaState extends HardState {
  /** How its rows were found to be wrong. No checksum would show that again after a restart. */
  readonly diverged?: string | undefined
}

export interface StoredReplica extends ReplicaRecord {
  /** The log after `snapshot`. */
  readonly entries: readonly Entry[]
  /** Entries from beyond a gap in the write-ahead log. Only `recover` can use them. */
  readonly orphans: readonly Entry[]
}

/** A replica of an available space. */
export interface MirrorRecord {
  /** New for each mirror, and after damage. */
  readonly id: string
  /** The name under which it counts its writes. It takes a new one whenever it may have forgotten a count. */
  readonly actor: string
  readonly area: number
  readonly charter: Charter
  /** `joining`: it may lack what was written before it came. `leaving`: it takes nothing more. */
  readonly phase: 'joining' | 'serving' | 'leaving'
  /** The number of the policy to whose history all rows have been trimmed. */
  readonly trimmedAsOf: number
  /** The damaged mirror that this one replaces, until this one serves. */
  readonly replaces?: { readonly id: string; readonly area: number; readonly reason: string } | undefined
  /** Why it may have forgotten writes. It is yet to act on that. */
  readonly doubt?: Doubt | undefined
}

/** How far the write-ahead logs have got. See `Greetings`. */
export interface LogPositions {
  /** Our position is this plus the number of our last batch. */
  readonly offset: number
  readonly peers: readonly (readonly [node: NodeId, run: string, position: number])[]
}

/** A batch of the log is a list of these. */
export type LogItem =
  /** The replica is new, or goes on from a snapshot. */
  | { readonly type: 'replica'; readonly record: ReplicaRecord }
  | {
      readonly type: 'append'
      readonly id: string
      readonly state: ReplicaState
      readonly previous: Position
      readonly entries: readonly Entry[]
    }
  | { readonly type: 'orphans'; readonly id: string; readonly entries: readonly Entry[] }
  /** A recovery carries the replica over to a new space. */
  | { readonly type: 'rename'; readonly id: string; readonly newId: string; readonly voter: VoterId }
  | { readonly type: 'mirror'; readonly record: MirrorRecord }
  /** `id` is the space's, for both kinds of replica. */
  | { readonly type: 'remove'; readonly id: string }
  | { readonly type: 'area'; readonly number: number }
  /** A change that no entry would make again: a mirror's, or part of a snapshot. */
  | ({ readonly type: 'row'; readonly area: number } & RowChange)
  | { readonly type: 'positions'; readonly positions: LogPositions }
  /** Every replica of the node may have forgotten something. */
  | { readonly type: 'doubt'; readonly doubt: Doubt }

/** Saved with the table. The entries that are not yet applied start the log anew, from `firstBatch`. */
export interface Checkpoint {
  readonly version: number
  readonly firstBatch: number
  /** The files of a damaged log stay until every replica is mended. Zero if there are none. */
  readonly keepsLogBefore: number
  readonly nextArea: number
  readonly replicas: readonly ReplicaRecord[]
  readonly mirrors: readonly MirrorRecord[]
  readonly positions: LogPositions
}
