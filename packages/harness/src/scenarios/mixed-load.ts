/** Every kind of write and read at once, from clients and nodes, each with the checker of its own promises. */
import { memoised, messageOf } from '@shoal/core'
import { NoSuchSpaceError } from '@shoal/names'
import type { Session } from '@shoal/node'
import { checkLinearizable } from '../linearizability.ts'
import type { SimCluster } from '../sim-cluster.ts'
import { AVAILABLE_SPACE, AvailableLoad } from './available-load.ts'
import { KEYS as SWAPPED_KEYS, NameLoad, SPACE as SWAPPED_SPACE } from './name-load.ts'
import { ObjectLoad } from './object-load.ts'
import { momentOf, pick } from './scenario.ts'
import { UploadLoad } from './upload-load.ts'
import { User } from './user.ts'

const KEPT = { space: 'kept', history: 3 }
const BRIEF = { space: 'brief', expireMs: 8000 }
const KEYS = ['k', 'l', 'm', 'n']
/** A user with so many operations open begins no more. That keeps unknown outcomes few. */
const MAX_OPEN_OPERATIONS = 3

export const CONSISTENT_SPACES = [SWAPPED_SPACE, KEPT.space, BRIEF.space]

export class MixedLoad {
  readonly kept: ObjectLoad
  readonly available: AvailableLoad
  readonly #sim: SimCluster
  readonly #clients: readonly Session[]
  readonly #swaps: NameLoad
  readonly #brief: ObjectLoad
  readonly #uploads: UploadLoad
  readonly #userOf = memoised((session: Session) => new User(session))
  readonly #open = new Map<Session, number>()
  readonly #violations: string[] = []
  #rounds = 0
  #isCollecting = false

  /** Makes the spaces. */
  static async create(sim: SimCluster, clients: readonly [Session, ...Session[]]): Promise<MixedLoad> {
    const { spaces, blocks } = new User(clients[0]).shoal
    await Promise.all([
      spaces.create(SWAPPED_SPACE),
      spaces.create(KEPT.space, { history: KEPT.history }),
      spaces.create(BRIEF.space, { history: 'all', expire: `${BRIEF.expireMs / 1000}s` }),
      spaces.create(AVAILABLE_SPACE, { mode: 'available' }),
    ])
    const pinned = await Promise.all(['1', '2', '3'].map((text) => blocks.put(text, { pin: true })))
    return new MixedLoad(sim, clients, new NameLoad(sim, pinned))
  }

  private constructor(sim: SimCluster, clients: readonly Session[], swaps: NameLoad) {
    this.#sim = sim
    this.#clients = clients
    this.#swaps = swaps
    this.kept = new ObjectLoad(sim, KEPT)
    this.#brief = new ObjectLoad(sim, BRIEF)
    this.#uploads = new UploadLoad(sim, this.kept)
    this.available = new AvailableLoad(sim)
  }

  get violations(): string[] {
    const checkers = [this.kept, this.#brief, this.#uploads, this.available]
    return [...checkers.flatMap(({ violations }) => violations), ...this.#violations]
  }

  get figures(): Record<string, number> {
    const [kept, brief] = [this.kept.counts, this.#brief.counts]
    const swapped = this.#swaps.history.filter((each) => each.type === 'write' && each.outcome === 'done').length
    const { available, ...excused } = this.available.counts
    return {
      written: swapped + kept.written + brief.written + this.#uploads.counts.parts + available,
      expired: brief.expired,
      uploads: this.#uploads.counts.completed,
      rounds: this.#rounds,
      ...excused,
    }
  }

  /** An operation on a node that has crashed never ends, and is not counted. */
  get isIdle(): boolean {
    return !this.#isCollecting && this.#sessions.every((session) => !this.#open.get(session))
  }

  /** Begins one operation. */
  act(): void {
    const { random } = this.#sim
    const key = pick(random, KEYS) ?? ''
    const operations: ((user: User) => Promise<unknown>)[] = [
      ({ shoal }) => this.#swaps.act(shoal.names),
      ({ shoal }) => this.#swaps.act(shoal.names),
      (user) => this.kept.put(user, key),
      (user) => (random.next() < 0.5 ? this.kept.put(user, key, `${key}.twin`) : this.kept.commit(user, [{ key }])),
      (user) => this.kept.read(user, key),
      (user) => this.#brief.put(user, key),
      (user) => this.#brief.read(user, key),
      (user) => this.#uploads.act(user),
      (user) => this.#uploads.act(user),
      (user) => this.available.write(user),
      (user) => this.available.read(user),
    ]
    const [session, operation] = [pick(random, this.#sessions), pick(random, operations)]
    if (session && operation && (this.#open.get(session) ?? 0) < MAX_OPEN_OPERATIONS) void this.#run(session, operation)
  }

  /** Has a client do something that may fail, as amid faults anything may. */
  async asClient(operation: (user: User) => Promise<unknown>): Promise<void> {
    const client = pick(this.#sim.random, this.#clients)
    if (client) await this.#run(client, operation)
  }

  /** Runs a round of collection, unless one of ours is under way. */
  async collect(): Promise<void> {
    if (this.#isCollecting) return
    this.#isCollecting = true
    await this.asClient(({ shoal }) => shoal.gc().then(() => this.#rounds++))
    this.#isCollecting = false
  }

  /** Reads all that should be there, through a new client, which has nothing in its caches. Nothing may fail now. */
  async audit(): Promise<void> {
    const user = new User(await this.#sim.connect())
    const audits = [this.kept, this.#brief, this.#uploads, this.available].map((checker) => checker.audit(user))
    const lastReads = SWAPPED_KEYS.map(async (key) => {
      if (!(await this.#swaps.read(user.shoal.names, key))) throw new Error(`${key} gave no answer`)
    })
    const outcomes = await Promise.allSettled([
      ...audits,
      ...lastReads,
      ...this.#swaps.values.map((ref) => user.shoal.blocks.get(ref)),
    ])
    for (const outcome of outcomes)
      if (outcome.status === 'rejected') this.#report(`a read failed in the quiet: ${messageOf(outcome.reason)}`)
    const verdict = checkLinearizable(this.#swaps.history)
    if (verdict.result === 'violated') this.#violations.push(`not linearizable at ${JSON.stringify(verdict.stuckAt)}`)
    if (verdict.result === 'undecided') this.#violations.push('the history is too tangled to be judged')
  }

  get #sessions(): Session[] {
    return [...this.#clients, ...this.#sim.running.map(({ session }) => session)]
  }

  async #run(session: Session, operation: (user: User) => Promise<unknown>): Promise<void> {
    const count = (more: number): unknown => this.#open.set(session, (this.#open.get(session) ?? 0) + more)
    count(1)
    try {
      await operation(this.#userOf(session))
    } catch (error) {
      if (error instanceof NoSuchSpaceError) this.#report(`a user was told that ${error.message}`)
      this.#sim.noteFailure(error)
    }
    count(-1)
  }

  #report(what: string): void {
    this.#violations.push(`${momentOf(this.#sim)}, ${what}`)
  }
}
