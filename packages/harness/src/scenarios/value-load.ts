/** What users do to values while collection runs. */
import { envelopeBlock, invariant, memoised, NotFoundError, randomBytes, randomInt, rawBlock, sleep } from '@shoal/core'
import type { Block, Ref } from '@shoal/core'
import { addPins, demandIn, entriesOn, namesOn, type Names } from '@shoal/names'
import { backendOf, shoalOn, Tools, type Session, type Shoal } from '@shoal/node'
import type { SimCluster } from '../sim-cluster.ts'
import { pick } from './scenario.ts'

/** The last is made and removed all the time. */
const SPACES = ['a', 'b', 'c'] as const
const KEYS = ['x', 'y']
const CHUNK_BYTES = 16
/** Enough for an element to get a block of its own. */
const SECTION_BYTES = 8400
/** Long enough for a whole round or two. */
const LONG_PAUSE_MS = 5000
const RECENT = 8
const POLICIES = [
  { groups: 1, perGroup: 1 },
  { groups: 2, perGroup: 1 },
  { groups: 3, perGroup: 1 },
  { groups: 2, perGroup: 2 },
]

interface User {
  readonly tools: Tools
  /** On `tools`, so that they know of the files that are made by hand. */
  readonly names: Names
  readonly shoal: Shoal
  /** What it has stored or looked up, and so believes to be whole. */
  readonly refs: Ref[]
}

export class ValueLoad {
  /** `refused`: binds of old refs whose values had gone, which is as it should be. */
  readonly counts = { bound: 0, refused: 0, rounds: 0, failedRounds: 0 }
  /** When each write began that failed because collection had taken blocks that it wrote. */
  readonly takenFromMs: number[] = []
  /** Documents whose refs were given to a user, who has neither named them nor let them go. */
  readonly unnamed = new Set<Ref>()
  readonly #sim: SimCluster
  readonly #files: Block[][] = []
  readonly #abandoned: Block[][] = []
  readonly #pinned: Ref[] = []
  readonly #userOf = memoised((session: Session): User => {
    const tools = new Tools(backendOf(session))
    return { tools, names: namesOn(tools.access), shoal: shoalOn(backendOf(session)), refs: [] }
  })

  constructor(sim: SimCluster) {
    this.#sim = sim
  }

  /** One operation. It may fail; one from a node that crashes never ends. */
  async act(session: Session): Promise<void> {
    const user = this.#userOf(session)
    const { shoal } = user
    const weighted: [number, () => Promise<unknown>][] = [
      [3, () => this.#write(user, this.#newFile())],
      [1, () => this.#write(user, this.#recent(this.#files) ?? this.#newFile())],
      [5, () => this.#write(user, this.#oldestGarbage() ?? this.#newFile())],
      [2, () => this.abandon(session)],
      [4, () => this.#bindOld(user, this.#recent(user.refs))],
      [5, () => this.#move(user)],
      [2, () => this.#edit(user)],
      [2, () => this.#inline(user)],
      [3, () => this.#storeUnnamed(user)],
      [1, () => this.#settleUnnamed(user)],
      [2, () => shoal.names.unbind(this.#name())],
      [1, () => this.#unpin(user)],
      [1, () => shoal.spaces.remove('c', { force: true })],
      [1, () => shoal.spaces.set(this.#space(), { ...this.#any(POLICIES), history: this.#any([1, 2]) })],
    ]
    const operation = this.#any(weighted.flatMap(([weight, each]) => Array.from({ length: weight }, () => each)))
    await operation().catch((error: unknown) => this.#sim.noteFailure(error))
  }

  /** Stores a file, and gives it no name. */
  async abandon(session: Session): Promise<void> {
    const [user, file] = [this.#userOf(session), this.#newFile()]
    user.refs.push(await this.#store(user, file, undefined, 0))
    this.#abandoned.push(file)
  }

  async collect(round: Promise<unknown>): Promise<void> {
    try {
      await round
      this.counts.rounds++
    } catch (error) {
      this.counts.failedRounds++
      this.#sim.noteFailure(error)
    }
  }

  async #write(user: User, file: readonly Block[]): Promise<void> {
    const [fromMs, space] = [this.#sim.clock.now(), this.#space()]
    const ref = await this.#store(user, file, space, this.#any([0, 1000, LONG_PAUSE_MS / 2]))
    user.refs.push(ref)
    if (!(await this.#keep(user, ref, space))) this.takenFromMs.push(fromMs)
  }

  async #store({ tools }: User, file: readonly Block[], space: string | undefined, pauseMs: number): Promise<Ref> {
    const sizes = Buffer.alloc(8 * file.length)
    file.forEach((_, at) => sizes.writeBigUInt64BE(BigInt(CHUNK_BYTES), 8 * at))
    const manifest = envelopeBlock({ kind: 'file', version: 1, links: file.map(({ ref }) => ref), body: sizes })
    await tools.values.storeNew(await demandIn(tools.access, space), async (store) => {
      for (const chunk of file) {
        await store.put(chunk)
        await this.#pause(tools, pauseMs)
      }
      await store.put(manifest)
      return { ref: manifest.ref, size: CHUNK_BYTES * file.length }
    })
    return manifest.ref
  }

  /** Binds a name, a record or a pin. False if the value was not there. */
  async #keep({ shoal, names, tools }: User, ref: Ref, space: string): Promise<boolean> {
    const [how, key] = [this.#sim.random.next(), this.#any(KEYS)]
    try {
      if (how < 0.1) {
        this.#pinned.push(ref)
        await (how < 0.05 ? shoal.pin(ref) : addPins(tools.access, [{ ref, kind: 'untilUnpinned' }]))
      } else if (how < 0.2) {
        const value = { ref, kind: 'file', size: 0 } as const
        await entriesOn(tools.access).commit(space, { operations: [{ op: 'set', key, record: true, value }] })
      } else await names.update(`${space}/${key}`, ref)
      this.counts.bound++
      return true
    } catch (error) {
      if (error instanceof NotFoundError && error.message.includes('only a stored value')) return false
      throw error
    }
  }

  async #bindOld(user: User, ref: Ref | undefined): Promise<void> {
    if (ref && !(await this.#keep(user, ref, this.#space()))) this.counts.refused++
  }

  /** Copies a value, or moves it: in either order, and with or without its space. */
  async #move(user: User): Promise<void> {
    const { shoal, names, tools } = user
    const from = this.#name()
    const { ref } = await names.lookup(from)
    user.refs.push(ref)
    const remove = (): Promise<unknown> =>
      from.startsWith('c/') ? shoal.spaces.remove('c', { force: true }) : shoal.names.unbind(from)
    const order = this.#any(['copy', 'bind first', 'bind first', 'remove first'])
    if (order === 'remove first') await remove()
    await this.#pause(tools, this.#any([0, 100, LONG_PAUSE_MS]))
    await this.#bindOld(user, ref)
    if (order === 'bind first') await remove()
  }

  async #edit({ shoal, tools }: User): Promise<void> {
    const [from, to] = [`${this.#space()}/doc`, `${this.#space()}/doc`]
    const entry = await shoal.names.lookup(from).catch((error: unknown) => {
      if (!(error instanceof NotFoundError)) throw error
    })
    if (entry === undefined) {
      const sections = [1, 2].map(() => `<s>${String(randomInt(this.#sim.random, 10)).repeat(SECTION_BYTES)}</s>`)
      await shoal.names.update(from, (await shoal.xml.import(`<d>${sections.join('')}</d>`)).ref)
    } else {
      const edited = await (await shoal.xml.load(entry.ref)).setAttribute('/d', 'at', String(this.#sim.clock.now()))
      await this.#pause(tools, this.#any([0, LONG_PAUSE_MS]))
      await shoal.names.update(to, await shoal.xml.save(edited))
      if (from !== to) await shoal.names.unbind(from)
    }
    this.counts.bound++
  }

  /** Each is unlike any other, and has blocks below its root. */
  async #storeUnnamed({ shoal }: User): Promise<void> {
    const sections = [1, 2].map(() => `<s>${this.#chunk().ref.toString()}${'.'.repeat(SECTION_BYTES)}</s>`)
    this.unnamed.add((await shoal.xml.import(`<d>${sections.join('')}</d>`)).ref)
  }

  async #settleUnnamed({ shoal }: User): Promise<void> {
    const ref = this.#recent([...this.unnamed])
    if (ref === undefined) return
    this.unnamed.delete(ref)
    await (this.#sim.random.next() < 0.5 ? shoal.unpin(ref) : shoal.names.update(this.#name(), ref))
  }

  /** Some of these are also chunks of files. */
  async #inline({ tools, refs }: User): Promise<void> {
    const { ref, bytes: content } = this.#any([this.#chunk(), ...(this.#recent(this.#files) ?? [])])
    const value = { ref, kind: 'file', size: content.length, content } as const
    await entriesOn(tools.access).commit(this.#space(), { operations: [{ op: 'set', key: this.#any(KEYS), value }] })
    refs.push(ref)
    this.counts.bound++
  }

  async #unpin({ shoal }: User): Promise<void> {
    const ref = this.#pinned.shift()
    if (ref) await shoal.unpin(ref)
  }

  /** The one that a round is likeliest to be about to take. */
  #oldestGarbage(): Block[] | undefined {
    const isStored = ({ ref }: Block): boolean => this.#sim.running.some(({ session }) => session.blockLog.record(ref))
    for (let file = this.#abandoned.shift(); file; file = this.#abandoned.shift()) if (file.every(isStored)) return file
    return undefined
  }

  #newFile(): Block[] {
    const shared = this.#sim.random.next() < 0.3 ? this.#recent(this.#files)?.[0] : undefined
    const file = [this.#chunk(), shared ?? this.#chunk()]
    this.#files.push(file)
    return file
  }

  #chunk(): Block {
    return rawBlock(randomBytes(this.#sim.random, CHUNK_BYTES))
  }

  #pause({ backend }: Tools, longestMs: number): Promise<void> {
    return sleep(backend.session.runtime.clock, longestMs * this.#sim.random.next())
  }

  #name(): string {
    return `${this.#space()}/${this.#any(KEYS)}`
  }

  #space(): string {
    return this.#any(SPACES)
  }

  #recent<T>(items: readonly T[]): T | undefined {
    return pick(this.#sim.random, items.slice(-RECENT))
  }

  #any<T>(items: readonly T[]): T {
    const item = pick(this.#sim.random, items)
    invariant(item !== undefined, 'there is something to choose from')
    return item
  }
}
