import { answerOf, ClosedError, clears, CorruptError, FULL_WARRANT, sleep, type Clock, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Host } from '../replica/host.ts'
import { recoverCommand } from '../name.ts'
import { justPast } from '../state/layout.ts'
import type { Area } from '../store/area.ts'
import type { MirrorRecord } from '../store/records.ts'
import { encode } from '../store/codec.ts'
import { Peers } from './peers.ts'
import { latestCharter, PAGE_BYTES, type Charter, type Reply, type Request } from './protocol.ts'
import { highestIn, merged, written, type Row } from './row.ts'
import { RowStore } from './store.ts'

const RETRY_MS = 1000

type Result = Partial<Omit<Reply, 'charter' | 'tally' | 'digest'>>

/** One node's replica of an available space. Nothing leaves it before it is durable. */
export class Mirror {
  readonly rows: RowStore
  readonly peers: Peers
  readonly area: Area
  isDestroyed = false
  /** Some rows cannot be read, and there is no other mirror to get them from. */
  badRows: string | undefined
  /** Resolves once it has what is left of the mirror that it replaces. */
  readonly salvaged: Promise<void>
  readonly #host: Host
  #record: MirrorRecord
  #isSalvaging: boolean
  /** Counts the changes since the node started. */
  #changes = 0
  #syncedChanges = 0
  #trimming: { asOf: number; from: Uint8Array } | undefined

  constructor(runtime: Runtime, overlay: Overlay, host: Host, record: MirrorRecord) {
    this.#host = host
    this.#record = record
    this.area = host.store.loggedArea(record.area)
    this.area.listeners.add(() => this.#changes++)
    this.rows = new RowStore(this.area, runtime.clock)
    this.peers = new Peers(runtime, overlay, this)
    this.#isSalvaging = record.replaces !== undefined
    this.salvaged = this.#salvage(runtime.clock)
  }

  get record(): MirrorRecord {
    return this.#record
  }

  /** Starts with "replica of". Undefined if nothing is known to be wrong. */
  get finding(): string | undefined {
    const { charter, replaces } = this.#record
    const reason = this.badRows ?? replaces?.reason
    const remedy = `If no other replica is sound, see ${recoverCommand(charter.name)}.`
    return reason && `replica of space ${charter.name} is damaged: ${reason}. ${remedy}`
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
    const { replaces } = this.#record
    const isMended = changes.phase === 'serving' && replaces !== undefined
    if (isMended) this.#host.store.discard(replaces.area)
    this.#record = { ...this.#record, ...changes, ...(isMended && { replaces: undefined }) }
    this.#host.store.log({ type: 'mirror', record: this.#record })
    this.#changes++
  }

  async destroy(): Promise<void> {
    if (this.isDestroyed) return
    this.isDestroyed = true
    const { store } = this.#host
    const { charter, area, replaces } = this.#record
    store.log({ type: 'remove', id: charter.id })
    store.discard(area)
    if (replaces) store.discard(replaces.area)
    await this.#host.sync()
  }

  /** A write that was shown and then lost in a crash would have its count used again. */
  async sync(): Promise<void> {
    const changes = this.#changes
    if (changes > this.#syncedChanges) await this.#host.sync()
    this.#syncedChanges = Math.max(this.#syncedChanges, changes)
  }

  async serve(request: Exclude<Request, { type: 'disband' }>): Promise<Reply> {
    // A change that met a bad page could not be made whole, and roots must be complete.
    if (this.badRows && ['write', 'merge', 'purge', 'roots'].includes(request.type)) throw this.refusal
    let result: Result = {}
    this.area.atomically(() => void (result = this.#run(request)))
    const { charter, rows } = this
    const reply = this.reply(result)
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

  reply(result: Result): Reply {
    return { status: 'done', charter: this.charter, tally: this.rows.tally, digest: this.rows.digest(), ...result }
  }

  get refusal(): CorruptError {
    return new CorruptError(`the ${this.finding}`)
  }

  async #salvage(clock: Clock): Promise<void> {
    const { replaces } = this.#record
    if (replaces === undefined) return
    const pause = async (): Promise<void> => {
      // The disk may be full for now.
      while (!(await answerOf(this.sync().then(() => true)))) await sleep(clock, RETRY_MS)
      if (this.isDestroyed) throw new ClosedError('the mirror is no more')
    }
    await this.rows.salvage(this.#host.store.area(replaces.area), () => this.charter, pause)
    this.#isSalvaging = false
  }

  #run(request: Exclude<Request, { type: 'disband' }>): Result {
    const { rows } = this
    const isOpen = this.phase === 'serving' && this.isEnrolled
    switch (request.type) {
      case 'greet':
        if (request.isWhole && this.phase === 'joining' && this.isEnrolled && !this.#isSalvaging)
          this.update({ phase: 'serving' })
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
        for (const row of request.rows) rows.merge(row, this.charter)
        return {}
      case 'digests':
        return this.phase === 'leaving' || this.#isSalvaging
          ? { status: 'busy' }
          : { digests: rows.digestsBelow(request.branch) }
      case 'purge':
        return { isMore: !(this.#trim() && rows.purge(request.floor, request.beforeMs)) }
      case 'roots':
        // It has yet to get what the mirror before it had, and that may be on no other.
        if (this.finding) throw this.refusal
        return rows.roots(request.from)
    }
  }

  #write({ known, writes, policyAsOf, provenance }: Request & { type: 'write' }): Result {
    const { rows, charter } = this
    if (this.#host.diskFault) return { status: 'busy' }
    const isCurrent =
      (policyAsOf ?? charter.policyAsOf) === charter.policyAsOf && clears(provenance ?? FULL_WARRANT, charter.fence)
    if (!isCurrent) return { status: 'outdated' }
    const { actor } = this.#record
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
