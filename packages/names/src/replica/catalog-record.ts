import { isAlive, type Roster } from '@shoal/carp'
import {
  answerOf,
  inBackground,
  mapLimited,
  repeat,
  shuffled,
  type Peer,
  type Runtime,
  type StateFile,
  type StateFiles,
} from '@shoal/core'
import { catalogRecordSchema, swapCatalogRecord, type CatalogRecord } from '../protocol.ts'

const GOSSIP_INTERVAL_MS = 10_000
const TOLD_AT_ONCE = 32

export function isNewer(record: CatalogRecord, than: CatalogRecord | undefined): boolean {
  if (than === undefined || record.generation !== than.generation) return record.generation > (than?.generation ?? -1)
  return record.id === than.id ? record.asOf > than.asOf : record.id > than.id
}

/** Where the catalog is, as this node knows it. No catalog can say that, so it is gossiped and kept on disk. */
export class CatalogGossip {
  record: CatalogRecord | undefined
  /** Hears that a recovery has replaced the catalog. */
  onReplaced: ((record: CatalogRecord) => void) | undefined
  readonly #runtime: Runtime
  readonly #file: StateFile<CatalogRecord>
  readonly #groups: () => readonly Roster[]

  static async open(runtime: Runtime, stateFiles: StateFiles, groups: () => readonly Roster[]): Promise<CatalogGossip> {
    const file = await stateFiles.open({ name: 'catalog', schema: catalogRecordSchema, hasCopy: true })
    return new CatalogGossip(runtime, file, groups)
  }

  private constructor(runtime: Runtime, file: StateFile<CatalogRecord>, groups: () => readonly Roster[]) {
    this.#runtime = runtime
    this.#file = file
    this.record = file.state
    this.#groups = groups
    runtime.transport.handle(swapCatalogRecord, async (theirs) => {
      if (theirs) await this.learn(theirs)
      return this.record ?? null
    })
    repeat(runtime, 'gossip about the catalog', GOSSIP_INTERVAL_MS, () => {
      const [peer] = shuffled(runtime.random, this.#living())
      if (peer) inBackground(runtime.log, 'gossip about the catalog', this.#swapWith(peer))
    })
  }

  async learn(record: CatalogRecord): Promise<void> {
    if (!isNewer(record, this.record)) return
    const isReplaced = this.record !== undefined && this.record.id !== record.id
    this.record = record
    if (isReplaced) this.onReplaced?.(record)
    await answerOf(this.#file.save(record))
  }

  /** Tells every node that we know. */
  async proclaim(record: CatalogRecord): Promise<void> {
    await this.learn(record)
    await mapLimited(this.#living(), TOLD_AT_ONCE, (peer) => this.#swapWith(peer))
  }

  idle(): Promise<void> {
    return this.#file.idle()
  }

  async #swapWith(peer: Peer): Promise<void> {
    const theirs = await answerOf(this.#runtime.transport.call(peer, swapCatalogRecord, this.record ?? null))
    if (theirs) await this.learn(theirs)
  }

  #living(): Peer[] {
    const { id } = this.#runtime.transport.self
    return this.#groups().flatMap(({ members }) => members.filter((member) => member.id !== id && isAlive(member)))
  }
}
