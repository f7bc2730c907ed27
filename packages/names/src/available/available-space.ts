import {
  abortable,
  answerOf,
  CorruptError,
  InvalidInputError,
  pagesOf,
  sleep,
  UnreachableError,
  within,
} from '@shoal/core'
import type { Abortable, Fence, Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { SpaceRecord } from '../protocol.ts'
import { historyPage, type VersionPage } from '../space/listing.ts'
import { Attempt, scan, SpaceGoneError } from '../space/space.ts'
import type { Lookup, Made, Replicas, Space, Status, Verdict } from '../space/space.ts'
import type { CommandOf, QueryOf, Rules } from '../state/commands.ts'
import { versioningOf } from '../state/layout.ts'
import { mintId } from '../voter.ts'
import { listPage, rowsIn, type Gather } from './listing.ts'
import { Peers, requireSound, type Heard } from './peers.ts'
import { KEYS_AT_ONCE, latestCharter, type Charter, type Request } from './protocol.ts'
import { requireUnconditional } from './refusals.ts'
import { RollCall } from './roll-call.ts'
import { emptyRow, highestIn, pathOf, written, type Row, type Write } from './row.ts'
import { currentOf, lookUp, viewOf } from './view.ts'
import { markerIn, writeOf, type Binding } from './writes.ts'

const TRIES = 3
const PAUSE_MS = 200
const REFRESH_WAIT_MS = 1000

type Change = CommandOf<'change'>
type Step = { readonly edit: Binding; readonly id: string }

interface Plan {
  readonly heard: readonly Heard[]
  readonly known: Row[]
  /** For each step, unless it has nothing to do. */
  readonly planned: readonly ({ path: string; write: Write; least: number } | undefined)[]
  /** For each step that asks for a delete marker and finds one there, by the step's id. */
  readonly markers: ReadonlyMap<string, Made>
}

/** A space whose mirrors each take writes on their own. We read from every mirror that answers, and write to one. */
export class AvailableSpace implements Space {
  readonly name: string
  readonly id: string
  readonly transactions = undefined
  readonly #runtime: Runtime
  readonly #lookUp: () => Promise<SpaceRecord | undefined>
  readonly #peers: Peers
  readonly #rollCall: RollCall
  #charter: Charter

  constructor(runtime: Runtime, overlay: Overlay, charter: Charter, find: () => Promise<SpaceRecord | undefined>) {
    this.name = charter.name
    this.id = charter.id
    this.#runtime = runtime
    this.#lookUp = find
    // A record of the catalog has more fields, which need not travel.
    this.#charter = latestCharter(charter, charter)
    this.#peers = new Peers(runtime, overlay, this)
    this.#rollCall = new RollCall(overlay, this.#peers, this)
  }

  get charter(): Charter {
    return this.#charter
  }

  get rules(): Rules {
    const { policy, policyAsOf, fence } = this.#charter
    return { policy, policyAsOf, fence }
  }

  learn(news: Charter): void {
    this.#charter = latestCharter(this.#charter, news)
  }

  describe(options?: Abortable): Promise<Status & Replicas> {
    return this.#read(options, async (gather) => {
      await gather({ type: 'get', paths: [], withPast: false })
      return { replicas: this.charter.roll.mirrors }
    })
  }

  get(query: QueryOf<'get'>, options?: Abortable): Promise<Status & Lookup> {
    const path = pathOf(query.key, query.record)
    return this.#read(options, async (gather) => lookUp(await rowAt(gather, path), this.rules.policy, query))
  }

  list(query: QueryOf<'list'>, options?: Abortable): Promise<Status & VersionPage> {
    return this.#read(options, (gather) => listPage(gather, this.rules.policy, query))
  }

  history(query: QueryOf<'history'>, options?: Abortable): Promise<Status & VersionPage> {
    return this.#read(options, async (gather) => {
      const row = await rowAt(gather, pathOf(query.key, false))
      return historyPage(viewOf(row, this.rules.policy).history, query)
    })
  }

  async write(change: Change, attempt = new Attempt(), { signal }: Abortable = {}): Promise<Verdict> {
    signal?.throwIfAborted()
    return abortable(this.#change(change, attempt), signal).catch((error: unknown) =>
      Promise.reject(attempt.verdictOn(error)),
    )
  }

  /** Mirrors that miss this hear of it from the others, or from the catalog. */
  async configure(rules = this.rules): Promise<void> {
    this.learn({ ...this.charter, ...rules })
    await this.#peers.askAll(this.charter.roll.mirrors, { type: 'greet', isWhole: false }, { needsOne: true })
  }

  async fence(fence: Fence): Promise<void> {
    this.learn({ ...this.charter, fence })
    this.#heed((await this.#lookUp()) ?? null)
    await this.#rollCall.fence()
  }

  purge(terms: CommandOf<'purge'>): Promise<boolean> {
    return this.#rollCall.purge(terms)
  }

  roots(from: Uint8Array | undefined): ReturnType<Space['roots']> {
    return this.#rollCall.roots(from)
  }

  async close({ force, revision }: CommandOf<'close'>): Promise<boolean> {
    this.#heed((await this.#lookUp()) ?? null)
    return force || this.#rollCall.isEmpty(revision)
  }

  async disband(): Promise<void> {
    await this.#peers.askAll(this.charter.roll.mirrors, { type: 'disband' }, { needsOne: false })
  }

  /** What needs consensus is refused with no message sent, and a consistent space may have taken this one's name. */
  async confirm(error: unknown): Promise<never> {
    if (error instanceof InvalidInputError) {
      await this.describe().catch((news: unknown) => {
        if (news instanceof SpaceGoneError) throw news
      })
    }
    throw error
  }

  /** What `find` makes of the mirrors' replies, with the status that the last of those showed. */
  async #read<T>(options: Abortable | undefined, find: (gather: Gather) => Promise<T>): Promise<Status & T> {
    let heard: Heard[] = []
    const found = await find(async (request) => (heard = await abortable(this.#gather(request), options?.signal)))
    const [tally = { names: 0, sizeBytes: 0, revision: 0 }] = heard
      .map(({ reply }) => reply.tally)
      .sort((a, b) => b.revision - a.revision)
    // A value is known to be marked only by a round that has fenced the mirror that showed it.
    const [fence = this.rules.fence] = heard.map(({ reply }) => reply.charter.fence).sort((a, b) => a.epoch - b.epoch)
    return { ...this.rules, ...tally, fence, ...found }
  }

  async #change(command: Change, attempt: Attempt): Promise<Verdict> {
    const { clock, random } = this.#runtime
    requireUnconditional(this.name, command)
    // A later try may find its own work done, so only the first looks at the conditions.
    const unmet = attempt.id === undefined ? await this.#unmetCondition(command) : undefined
    if (unmet) return unmet
    attempt.id ??= mintId(random)
    const timeMs = Math.max(0, Math.round(clock.wallTime()))
    const edits = command.changes.filter((edit) => edit.op === undefined)
    const steps = edits.map((edit, index) => ({ edit, id: `${attempt.id}.${index}` }))
    for (const { key: prefix } of command.changes.filter(({ op }) => op === 'clear')) {
      for await (const { key } of scan(this, 'records', prefix))
        steps.push({ edit: { key, record: true, value: null }, id: mintId(random) })
    }
    const pages = [...pagesOf(steps, KEYS_AT_ONCE)]
    // A removal that meets a conflict is refused, and that should come before any page is written.
    for (const page of pages.slice(1))
      if (page.some(({ edit }) => edit.value === null && !edit.record)) await this.#plan(page, timeMs)
    const made: Made[] = []
    for (const page of pages) {
      const ofPage = await this.#writePage(page, command, attempt, timeMs)
      if (ofPage === undefined) return { type: 'outdated', ...this.rules }
      made.push(...ofPage)
      // From here on, a failure no longer means that nothing was changed.
      if (made.length < steps.length) attempt.isInDoubt = true
    }
    const nothing = { version: 0, revision: 0, timeMs }
    const inOrder = command.changes.map(({ op }) => (op === undefined ? made.shift() : undefined) ?? nothing)
    const latestMs = Math.max(timeMs, ...inOrder.map((each) => each.timeMs))
    return { type: 'changed', timeMs: latestMs, made: inOrder, versioning: versioningOf(this.rules.policy) }
  }

  async #unmetCondition({ conditions }: Change): Promise<Verdict | undefined> {
    for (const [condition, { key, record, bound, version }] of conditions.entries()) {
      const [row] = rowsIn(await this.#gather({ type: 'get', paths: [pathOf(key, record)], withPast: false }))
      const current = (row && currentOf(row)) ?? null
      const holds = (!bound || current !== null) && (version === undefined || version === (current?.version ?? 0))
      if (!holds || current?.concurrent) return { type: 'conflict', condition, current }
    }
    return undefined
  }

  async #plan(steps: readonly Step[], timeMs: number): Promise<Plan> {
    const paths = [...new Set(steps.map(({ edit }) => pathOf(edit.key, edit.record)))]
    const heard = await this.#gather({ type: 'get', paths, withPast: false })
    const known = rowsIn(heard)
    const isApart = heard.length < this.charter.roll.mirrors.length
    const rows = new Map(known.map((row) => [row.path, row]))
    const markers = new Map<string, Made>()
    const planned = steps.map(({ edit, id }) => {
      const [path, least] = [pathOf(edit.key, edit.record), edit.as?.version ?? 0]
      const row = rows.get(path) ?? emptyRow(path)
      const write = writeOf(row, edit, { space: this.name, id, timeMs, policy: this.rules.policy, isApart })
      const marker = write === undefined && edit.marker && this.rules.policy.history !== 1 && markerIn(row)
      if (marker) {
        const version = highestIn(row) - row.heads.indexOf(marker)
        markers.set(id, { id: marker.id, version, revision: marker.revision, timeMs: marker.timeMs })
      }
      if (write === undefined || (edit.as && least <= highestIn(row))) return undefined
      rows.set(path, written(row, write, 'planned', least))
      return { path, write, least }
    })
    return { heard, known, planned, markers }
  }

  /** Undefined if the mirror has later rules than the change was made for. */
  async #writePage(
    steps: readonly Step[],
    { policyAsOf, provenance }: Change,
    attempt: Attempt,
    timeMs: number,
  ): Promise<Made[] | undefined> {
    const { heard, known, planned, markers } = await this.#plan(steps, timeMs)
    const writes = planned.filter((each) => each !== undefined)
    const madeWith = (numbers: number[]): Made[] =>
      steps.map(({ id }, index) => {
        const write = planned[index]?.write
        const version = (write && numbers.shift()) ?? 0
        return markers.get(id) ?? { id, version, revision: write?.revision ?? 0, timeMs: write?.timeMs ?? timeMs }
      })
    if (writes.length === 0) return madeWith([])
    const answers: unknown[] = []
    for (const { mirror } of heard) {
      const reply = await this.#peers.call(mirror, { type: 'write', known, writes, policyAsOf, provenance })
      if (reply === undefined) attempt.isInDoubt = true
      else answers.push(reply)
      if (reply instanceof CorruptError) continue
      if (reply?.status === 'outdated') return undefined
      if (reply?.made) return madeWith([...reply.made])
    }
    requireSound(answers)
    throw new UnreachableError(`no replica of space ${this.name} can take a write now. \`shoal status\` shows why.`)
  }

  async #gather(request: Request): Promise<Heard[]> {
    const { clock } = this.#runtime
    for (let tries = 1; ; tries++) {
      const { roll } = this.charter
      const heard = await this.#peers.askAll(roll.mirrors, request, { needsOne: true })
      const isCurrent = this.charter.roll.asOf === roll.asOf
      if (heard.length > 0 && (isCurrent || tries >= TRIES)) return heard
      if (tries >= TRIES) {
        throw new UnreachableError(
          `space ${this.name} cannot be reached: none of its replicas answers. \`shoal status\` shows which nodes are down.`,
        )
      }
      if (!isCurrent) continue
      this.#heed(await within(clock, REFRESH_WAIT_MS, answerOf(this.#lookUp().then((record) => record ?? null))))
      await sleep(clock, PAUSE_MS)
    }
  }

  /** Null is the catalog's word that there is no such space. */
  #heed(record: SpaceRecord | null | undefined): void {
    if (record === null || (record && record.id !== this.id))
      throw new SpaceGoneError(`space ${this.name} has been removed or replaced`)
    if (record?.roll) this.learn({ ...record, name: this.name, roll: record.roll })
  }
}

async function rowAt(gather: Gather, path: string): Promise<Row> {
  return rowsIn(await gather({ type: 'get', paths: [path], withPast: true }))[0] ?? emptyRow(path)
}
