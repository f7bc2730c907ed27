import { abortable, answerOf, InvalidInputError, pagesOf, sleep, UnreachableError, within } from '@shoal/core'
import type { Abortable, Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { Attempt, SpaceGoneError, SpaceLink, type Reading } from '../client/space-link.ts'
import type { SpaceRecord } from '../protocol.ts'
import type { Answer, Command, Edit, Outcome, Query } from '../state/commands.ts'
import { latestRules, versioningOf } from '../state/layout.ts'
import { mintId } from '../voter.ts'
import { listPage, rowsIn } from './listing.ts'
import { Peers, type Heard } from './peers.ts'
import { KEYS_AT_ONCE, latestCharter, type Charter, type Request } from './protocol.ts'
import { needsConsensus, requireUnconditional } from './refusals.ts'
import { RollCall } from './roll-call.ts'
import { emptyRow, highestIn, pathOf, written, type Row, type Write } from './row.ts'
import { currentOf, lookUp, versionsOf } from './view.ts'
import { writeOf, type Binding } from './writes.ts'

const TRIES = 3
const PAUSE_MS = 200
const REFRESH_WAIT_MS = 1000

type Change = Command & { type: 'change' }
type Made = [version: number, revision: number]
type Step = { readonly edit: Binding; readonly id: string }

interface Plan {
  readonly heard: readonly Heard[]
  readonly known: Row[]
  /** For each step, unless it has nothing to do. */
  readonly planned: readonly ({ path: string; write: Write; least: number } | undefined)[]
}

/** A caller's way to an available space: it reads from every mirror that answers, and writes to one. */
export class AvailableLink extends SpaceLink {
  readonly #runtime: Runtime
  readonly #lookUp: () => Promise<SpaceRecord | undefined>
  readonly #peers: Peers
  readonly #rollCall: RollCall
  #charter: Charter

  constructor(runtime: Runtime, overlay: Overlay, charter: Charter, find: () => Promise<SpaceRecord | undefined>) {
    super(runtime, overlay, charter.name, { ...charter, voters: [], asOf: 0 }, find)
    this.#runtime = runtime
    this.#lookUp = find
    this.#charter = charter
    this.#peers = new Peers(runtime, overlay, this)
    this.#rollCall = new RollCall(overlay, this.#peers, this)
  }

  get charter(): Charter {
    return latestCharter(this.#charter, { ...this.#charter, ...this.rules })
  }

  learn(news: Charter): void {
    this.#charter = latestCharter(this.charter, news)
    this.rules = latestRules(this.rules, news)
  }

  /** Mirrors that miss this hear of it from the others, or from the catalog. */
  override async configure(rules = this.rules): Promise<void> {
    this.rules = latestRules(this.rules, rules)
    await this.#peers.askAll(this.charter.roll.mirrors, { type: 'greet', isWhole: false }, { needsOne: true })
  }

  /** What needs consensus is refused with no message sent, and a consistent space may have taken this one's name. */
  override async confirm(error: unknown): Promise<never> {
    if (error instanceof InvalidInputError) {
      await this.read({ type: 'describe' }).catch((news: unknown) => {
        if (news instanceof SpaceGoneError) throw news
      })
    }
    throw error
  }

  /** Tells the mirrors that the catalog has struck the space out. */
  async disband(): Promise<void> {
    await this.#peers.askAll(this.charter.roll.mirrors, { type: 'disband' }, { needsOne: false })
  }

  override async read(query: Query, { signal }: Abortable = {}): Promise<Reading> {
    let heard: Heard[] = []
    const gather = async (request: Request): Promise<Heard[]> =>
      (heard = await abortable(this.#gather(request), signal))
    const found = await this.#find(query, gather)
    const [tally = { names: 0, sizeBytes: 0, revision: 0 }] = heard
      .map(({ reply }) => reply.tally)
      .sort((a, b) => b.revision - a.revision)
    // A value is known to be marked only by a round that has fenced the mirror that showed it.
    const [fence = this.rules.fence] = heard.map(({ reply }) => reply.charter.fence).sort((a, b) => a.epoch - b.epoch)
    const answer = {
      ...this.rules,
      ...tally,
      fence,
      recordStamp: 0,
      lost: false,
      closed: false,
      versions: [],
      ...found,
    }
    const members = { leader: '', membership: { voters: this.charter.roll.mirrors, learners: [] } }
    return { status: 'done', index: 0, answer, members }
  }

  override async write(command: Command, attempt = new Attempt(), { signal }: Abortable = {}): Promise<Outcome> {
    switch (command.type) {
      case 'change':
        signal?.throwIfAborted()
        return abortable(this.#change(command, attempt), signal).catch((error: unknown) =>
          Promise.reject(attempt.verdictOn(error)),
        )
      case 'fence':
        this.rules = latestRules(this.rules, { ...this.rules, fence: command.fence })
        this.#heed((await this.#lookUp()) ?? null)
        return this.#rollCall.fence()
      case 'purge':
        return this.#rollCall.purge(command)
      case 'close':
        this.#heed((await this.#lookUp()) ?? null)
        return command.force ? { type: 'done' } : this.#rollCall.requireEmpty(command.revision)
      default:
        throw needsConsensus(this.name, 'a lock')
    }
  }

  async #find(query: Query, gather: (request: Request) => Promise<Heard[]>): Promise<Partial<Answer>> {
    const rowAt = async (path: string): Promise<Row> =>
      rowsIn(await gather({ type: 'get', paths: [path], withPast: true }))[0] ?? emptyRow(path)
    switch (query.type) {
      case 'get':
        return lookUp(await rowAt(pathOf(query.key, query.record)), this.rules.policy, query)
      case 'history': {
        const all = versionsOf(await rowAt(pathOf(query.key, false)), this.rules.policy)
        const older = all.filter(({ version }) => version < (query.below ?? Infinity))
        const last = older.length > query.limit ? older[query.limit - 1] : undefined
        return { versions: older.slice(0, query.limit), next: last && { key: last.key, version: last.version } }
      }
      case 'list':
        return listPage(gather, this.rules.policy, query)
      case 'describe':
        await gather({ type: 'get', paths: [], withPast: false })
        return {}
      case 'roots':
        return this.#rollCall.roots(query.from)
      case 'overdue':
        return {}
      case 'changes':
        throw needsConsensus(this.name, 'a watch, which gives all changes in one order,')
    }
  }

  async #change(command: Change, attempt: Attempt): Promise<Outcome> {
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
      for await (const { key } of this.scan('records', prefix))
        steps.push({ edit: { key, record: true, value: null }, id: mintId(random) })
    }
    const pages = [...pagesOf(steps, KEYS_AT_ONCE)]
    // A removal that meets a conflict is refused, and that should come before any page is written.
    for (const page of pages.slice(1))
      if (page.some(({ edit }) => edit.value === null && !edit.record)) await this.#plan(page, timeMs)
    const made: Made[] = []
    for (const page of pages) {
      const numbers = await this.#writePage(page, command, attempt, timeMs)
      if (numbers === undefined) return { type: 'outdated', ...this.rules }
      made.push(...numbers)
      // From here on, a failure no longer means that nothing was changed.
      if (made.length < steps.length) attempt.isInDoubt = true
    }
    const inOrder = command.changes.map(({ op }): Made => (op === undefined ? made.shift() : undefined) ?? [0, 0])
    const idOf = new Map<Edit, string>(steps.map(({ edit, id }) => [edit, id]))
    const ids = command.changes.map((edit) => idOf.get(edit))
    return { type: 'changed', timeMs, made: inOrder, ids, versioning: versioningOf(this.rules.policy) }
  }

  async #unmetCondition({ conditions }: Change): Promise<Outcome | undefined> {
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
    const planned = steps.map(({ edit, id }) => {
      const [path, least] = [pathOf(edit.key, edit.record), edit.as?.version ?? 0]
      const row = rows.get(path) ?? emptyRow(path)
      const write = writeOf(row, edit, { space: this.name, id, timeMs, policy: this.rules.policy, isApart })
      if (write === undefined || (edit.as && least <= highestIn(row))) return undefined
      rows.set(path, written(row, write, 'planned', least))
      return { path, write, least }
    })
    return { heard, known, planned }
  }

  /** Undefined if the mirror has later rules than the change was made for. */
  async #writePage(
    steps: readonly Step[],
    { policyAsOf, provenance }: Change,
    attempt: Attempt,
    timeMs: number,
  ): Promise<Made[] | undefined> {
    const { heard, known, planned } = await this.#plan(steps, timeMs)
    const writes = planned.filter((each) => each !== undefined)
    if (writes.length === 0) return planned.map(() => [0, 0])
    for (const { mirror } of heard) {
      const reply = await this.#peers.ask(mirror, { type: 'write', known, writes, policyAsOf, provenance })
      if (reply === undefined) attempt.isInDoubt = true
      if (reply?.status === 'outdated') return undefined
      const numbers = reply?.made?.values()
      if (numbers) return planned.map((each) => (each ? [numbers.next().value ?? 0, each.write.revision] : [0, 0]))
    }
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
