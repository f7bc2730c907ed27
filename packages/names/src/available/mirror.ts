import { clears, FULL_WARRANT, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Host } from '../replica/host.ts'
import { justPast } from '../state/layout.ts'
import { Area, encode } from '../store/area.ts'
import { Peers } from './peers.ts'
import { latestCharter, PAGE_BYTES, type Charter, type Reply, type Request } from './protocol.ts'
import { highestIn, merged, written, type Row } from './row.ts'
import { RowStore } from './store.ts'

export interface MirrorRecord {
  /** New for each mirror, so a node that has lost its table never counts its writes under an old name. */
  readonly id: string
  readonly area: number
  readonly charter: Charter
  /** `joining`: it may lack what was written before it came. `leaving`: it takes nothing more. */
  readonly phase: 'joining' | 'serving' | 'leaving'
  /** The number of the policy to whose history all rows have been trimmed. */
  readonly trimmedAsOf: number
}

type Result = Partial<Omit<Reply, 'charter' | 'tally' | 'digest'>>

/** One node's replica of an available space. Nothing leaves it before it is durable. */
export class Mirror {
  readonly rows: RowStore
  readonly peers: Peers
  isDestroyed = false
  readonly #host: Host
  #record: MirrorRecord
  #syncedChanges = 0
  #trimming: { asOf: number; from: Uint8Array } | undefined

  constructor(runtime: Runtime, overlay: Overlay, host: Host, record: MirrorRecord) {
    this.#host = host
    this.#record = record
    this.rows = new RowStore(new Area(host.ledger, record.area), runtime.clock)
    this.peers = new Peers(runtime, overlay, this)
  }

  get id(): string {
    return this.#record.id
  }

  get charter(): Charter {
    return this.#record.charter
  }

  get phase(): MirrorRecord['phase'] {
    return this.#record.phase
  }

  get isEnrolled(): boolean {
    return this.charter.roll.mirrors.includes(this.id)
  }

  get others(): string[] {
    return this.charter.roll.mirrors.filter((id) => id !== this.id)
  }

  learn(news: Charter): void {
    const charter = latestCharter(this.charter, news)
    if (JSON.stringify(charter) !== JSON.stringify(latestCharter(this.charter, this.charter))) this.update({ charter })
    const isFounder = news.roll.asOf === 1 && news.roll.mirrors.includes(this.id)
    if (isFounder && this.phase === 'joining') this.update({ phase: 'serving' })
  }

  update(changes: Partial<MirrorRecord>): void {
    if (this.isDestroyed) return
    this.#record = { ...this.#record, ...changes }
    this.#host.ledger.setMirror(this.id, this.#record)
    this.rows.changes++
  }

  async destroy(): Promise<void> {
    if (this.isDestroyed) return
    this.isDestroyed = true
    const { ledger } = this.#host
    ledger.setMirror(this.id, undefined)
    ledger.discard(new Area(ledger, this.#record.area))
    await this.#host.sync()
  }

  /** A write that was shown and then lost in a crash would have its count used again. */
  async sync(): Promise<void> {
    const { changes } = this.rows
    if (changes > this.#syncedChanges) await this.#host.sync()
    this.#syncedChanges = Math.max(this.#syncedChanges, changes)
  }

  async serve(request: Exclude<Request, { type: 'disband' }>): Promise<Reply> {
    const result = this.#run(request)
    const { charter, rows } = this
    const reply: Reply = { status: 'done', charter, tally: rows.tally, digest: rows.digest(), ...result }
    const isWritten = request.type === 'write' && reply.status === 'done'
    const [news] = isWritten ? batchesOf(rows, new Set(request.writes.map(({ path }) => path))) : []
    await this.sync()
    // What does not fit in one message, or does not arrive, is left to the next refresh round.
    if (news)
      await this.peers.askAll(
        this.others,
        { type: 'merge', rows: news, epoch: charter.fence.epoch },
        { needsOne: false },
      )
    return reply
  }

  #run(request: Exclude<Request, { type: 'disband' }>): Result {
    const { rows } = this
    const isOpen = this.phase === 'serving' && this.isEnrolled
    switch (request.type) {
      case 'greet':
        if (request.isWhole && this.phase === 'joining' && this.isEnrolled) this.update({ phase: 'serving' })
        return {}
      case 'get':
        return isOpen ? shown({ rows: request.paths.map((path) => rows.get(path)) }, request) : { status: 'busy' }
      case 'list':
        return isOpen ? shown(rows.page(request.from, request.to, request.limit), request) : { status: 'busy' }
      case 'write':
        return isOpen ? this.#write(request) : { status: 'busy' }
      case 'merge':
        if (this.phase === 'leaving') return { status: 'busy' }
        // Its sender may have let one of these values go since, unseen by the round that has fenced us.
        if (request.epoch < this.charter.fence.epoch) return { status: 'outdated' }
        for (const row of request.rows) rows.put(merged(rows.get(row.path), row), this.charter)
        return {}
      case 'digests':
        return this.phase === 'leaving' ? { status: 'busy' } : { digests: rows.digestsBelow(request.branch) }
      case 'purge':
        return { isMore: !(this.#trim() && rows.purge(request.floor, request.beforeMs)) }
      case 'roots':
        return rows.roots(request.from)
    }
  }

  #write({ known, writes, policyAsOf, provenance }: Request & { type: 'write' }): Result {
    const { rows, charter } = this
    if (this.#host.diskFault) return { status: 'busy' }
    const isCurrent =
      (policyAsOf ?? charter.policyAsOf) === charter.policyAsOf && clears(provenance ?? FULL_WARRANT, charter.fence)
    if (!isCurrent) return { status: 'outdated' }
    const actor = this.id.slice(this.id.lastIndexOf('/') + 1)
    const made = writes.map(({ path, write, least }) => {
      const before = known.filter((row) => row.path === path).reduce(merged, rows.get(path))
      const row = written(before, write, actor, least)
      rows.put(row, charter)
      const index = [...row.heads, ...row.past].findIndex(({ id }) => id === write.id)
      return highestIn(row) - Math.max(0, index)
    })
    return { made }
  }

  /** Applies a new history to one more page of rows. False if there are more. */
  #trim(): boolean {
    const { policyAsOf: asOf } = this.charter
    if (this.#record.trimmedAsOf === asOf) return true
    const { rows, isMore } = this.rows.page(this.#trimming?.asOf === asOf ? this.#trimming.from : undefined)
    for (const row of rows) this.rows.put(row, this.charter)
    this.#trimming = { asOf, from: justPast(Buffer.from(rows.at(-1)?.path ?? '')) }
    if (!isMore) this.update({ trimmedAsOf: asOf })
    return !isMore
  }
}

const ROWS_PER_BATCH = 256

/** Each batch is read when it is asked for. */
export function* batchesOf(store: RowStore, paths: Iterable<string>): Generator<Row[], undefined> {
  let [batch, sizeBytes]: [Row[], number] = [[], 0]
  for (const path of paths) {
    const row = store.get(path)
    sizeBytes += encode(row).length
    if (batch.push(row) < ROWS_PER_BATCH && sizeBytes < PAGE_BYTES) continue
    yield batch
    ;[batch, sizeBytes] = [[], 0]
  }
  if (batch.length > 0) yield batch
}

function shown(page: { rows: Row[]; isMore?: boolean }, { withPast }: { withPast: boolean }): Result {
  return withPast ? page : { ...page, rows: page.rows.map((row) => ({ ...row, past: [] })) }
}
