import { BLANK, type DurableState, type Entry, type Ready, type VoterId } from '@shoal/consensus'
import { CorruptError } from '@shoal/core'
import { numbered } from '../state/layout.ts'
import { Area } from './area.ts'
import type { Ledger } from './ledger.ts'

const LOG = Buffer.from('e')

export interface SpaceKey {
  readonly name: string
  /** Tells a space from earlier ones of the same name. */
  readonly id: string
}

export interface ReplicaRecord extends SpaceKey {
  readonly voter: VoterId
  readonly logArea: number
  readonly stateArea: number
  readonly raft: DurableState
}

/** One replica's part of the ledger: its Raft state, its log, and the state of its space. Changes are only staged. */
export class ReplicaStore {
  readonly #ledger: Ledger
  #record: ReplicaRecord
  #log: Area
  #state: Area

  static create(ledger: Ledger, { name, id }: SpaceKey, voter: VoterId): ReplicaStore {
    const [logArea, stateArea] = [ledger.keep(ledger.allocate()).number, ledger.keep(ledger.allocate()).number]
    const store = new ReplicaStore(ledger, { name, id, voter, logArea, stateArea, raft: BLANK })
    store.#update({})
    return store
  }

  constructor(ledger: Ledger, record: ReplicaRecord) {
    this.#ledger = ledger
    this.#record = record
    this.#log = new Area(ledger, record.logArea)
    this.#state = new Area(ledger, record.stateArea)
  }

  get record(): ReplicaRecord {
    return this.#record
  }

  get state(): Area {
    return this.#state
  }

  entry(index: number): Entry {
    const entry = this.#log.get<Entry>(numbered(LOG, index))
    if (entry) return entry
    throw new CorruptError(`entry ${index} of the log of space ${this.#record.name} is missing`)
  }

  save({ state, entries }: Pick<Ready, 'state' | 'entries'>): void {
    const before = this.#record.raft
    for (const entry of entries) this.#log.set(numbered(LOG, entry.index), entry)
    for (let index = before.base.index + 1; index <= Math.min(state.base.index, before.lastIndex); index++) {
      this.#log.set(numbered(LOG, index), undefined)
    }
    const isSame =
      entries.length === 0 && (Object.keys(state) as (keyof DurableState)[]).every((key) => state[key] === before[key])
    if (!isSame) this.#update({ raft: state })
  }

  /** Swaps in a snapshot's state, with an empty log. `save` must follow before the ledger is written. */
  adopt(state: Area): void {
    this.#discardAreas()
    this.#state = this.#ledger.keep(state)
    this.#log = this.#ledger.keep(this.#ledger.allocate())
    this.#record = { ...this.#record, logArea: this.#log.number, stateArea: state.number, raft: BLANK }
  }

  /** Carries the replica over to a new space in which it is the only voter. All that is in its log will take effect. */
  refound(id: string, voter: VoterId, firstCommand: Uint8Array): ReplicaStore {
    const { raft } = this.#record
    const [term, index] = [raft.term + 1, raft.lastIndex + 1]
    const membership = { voters: [voter], learners: [] }
    const successor = new ReplicaStore(this.#ledger, { ...this.#record, id, voter })
    this.#ledger.setReplica(this.#record.id, undefined)
    successor.save({
      entries: [{ index, term, membership, data: firstCommand }],
      state: {
        ...raft,
        term,
        votedFor: null,
        lastIndex: index,
        memberships: [...raft.memberships, { index, membership }],
      },
    })
    return successor
  }

  destroy(): void {
    this.#discardAreas()
    this.#ledger.setReplica(this.#record.id, undefined)
  }

  #discardAreas(): void {
    this.#ledger.discard(this.#log)
    this.#ledger.discard(this.#state)
  }

  #update(changes: Partial<ReplicaRecord>): void {
    this.#record = { ...this.#record, ...changes }
    this.#ledger.setReplica(this.#record.id, this.#record)
  }
}
