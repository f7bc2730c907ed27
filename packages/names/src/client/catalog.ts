import { isAlive } from '@shoal/carp'
import {
  answerOf,
  boundedMap,
  ConflictError,
  firstAnswer,
  invariant,
  messageOf,
  NO_FENCE,
  NotFoundError,
  samePolicy,
  SingleFlight,
  sleep,
  UnknownOutcomeError,
  UnreachableError,
} from '@shoal/core'
import type { Fence, Runtime } from '@shoal/core'
import { holdersOn, place, type Holder, type Overlay } from '@shoal/overlay'
import { AvailableSpace } from '../available/available-space.ts'
import { charterInstead, foundingRoll } from '../available/opening.ts'
import { fitted } from '../available/refusals.ts'
import { NoSuchSpaceError } from '../entries.ts'
import { encodeKey, KEYS, outlives, readKeys, TRUSTED_FOR_MS } from '../keys/stored.ts'
import { CATALOG } from '../name.ts'
import { spaceRecordSchema, start, swapCatalogRecord } from '../protocol.ts'
import type { CatalogRecord, SpaceRecord, Whereabouts } from '../protocol.ts'
import { isNewer } from '../replica/catalog-record.ts'
import { scan, SpaceClosedError, SpaceGoneError, transactionsOf } from '../space/space.ts'
import type { Space, Transactions } from '../space/space.ts'
import type { CommandOf, SpacePolicy, Version } from '../state/commands.ts'
import { decode, encode } from '../store/codec.ts'
import { mintId, nodeOf, slotOf, VOTERS } from '../voter.ts'
import { ConsistentSpace } from './consistent-space.ts'
import { prepareVoters } from './first-voters.ts'
import { LeaderLink } from './leader-link.ts'

const MAX_OPEN = 4096
const MAX_TRIES = 8
const NODES_ASKED = 8
const [SPACES, REMOVED] = ['space/', 'removed/']
/** The records of the removed spaces that took grants with them. */
const REVOKED = 'revoked/'

/** The records of the spaces whose values wait for a round of collection to give them their new policy. */
export const MISPLACED = 'misplaced/'

type Stored = SpaceRecord & { readonly version: number }

/** The space that records the others. It is consulted to open a space, not for each operation. */
export class Catalog {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #opened = boundedMap<string, Space>(MAX_OPEN)
  readonly #openings = new SingleFlight<string, Space>()
  #record: CatalogRecord | undefined

  constructor(runtime: Runtime, overlay: Overlay) {
    this.#runtime = runtime
    this.#overlay = overlay
  }

  /** Runs `work` on a space, and again on its successor if it turns out to have been replaced. */
  async use<T>(name: string, work: (space: Space) => Promise<T>, create?: SpacePolicy): Promise<T> {
    for (let tries = 1; ; tries++) {
      const space = this.#opened.get(name) ?? (await this.#openShared(name, create))
      try {
        return await work(space).catch((error: unknown) => space.confirm(error))
      } catch (error) {
        const isGone =
          error instanceof SpaceGoneError || (error instanceof Error && error.cause instanceof SpaceGoneError)
        if (isGone && this.#opened.get(name) === space) this.#opened.delete(name)
        if (error instanceof SpaceClosedError) await this.strike(name, space.id)
        if (!(error instanceof SpaceGoneError) || tries === MAX_TRIES) throw error
      }
    }
  }

  async recordOf(name: string): Promise<Stored | undefined> {
    const [found] = (await this.#own((own) => own.get({ key: SPACES + name }))).versions
    return found && storedIn(found)
  }

  async wasRemoved(id: string): Promise<boolean> {
    return (await this.#own((own) => own.get({ key: REMOVED + id }))).versions.length > 0
  }

  async *list(): AsyncGenerator<{ name: string; record: SpaceRecord }> {
    for await (const version of this.scan('names', SPACES))
      yield { name: version.key.slice(SPACES.length), record: storedIn(version) }
  }

  async *scan(of: 'names' | 'records', prefix: string): AsyncGenerator<Version> {
    // The first read replaces a catalog that is no more.
    yield* scan(await this.use(CATALOG, async (space) => (await space.describe(), space)), of, prefix)
  }

  /** The node that leads the catalog. It runs collection, so that rounds take turns. */
  async leader(): Promise<Holder> {
    const { leader } = await this.#own((own) => own.describe())
    const node = leader && (await nodeOf(this.#overlay, leader))
    if (node) return node
    throw new UnreachableError('the leader of the catalog of spaces cannot be found. Try again.')
  }

  /** It is another whenever a record has changed. */
  recordStamp(): Promise<string> {
    return this.use(CATALOG, async (space) => `${space.id} ${(await space.describe()).recordStamp}`)
  }

  async getRecord(key: string): Promise<{ data: Uint8Array | undefined; version: number }> {
    const [found] = (await this.#own((own) => own.get({ key, record: true }))).versions
    return { data: found?.value?.data, version: found?.version ?? 0 }
  }

  /** False if the record is no longer at `version`. No data removes it. */
  async setRecord(key: string, version: number | undefined, data: Uint8Array | undefined): Promise<boolean> {
    const conditions = [{ key, record: true as const, version }]
    const changes = [{ key, record: true as const, value: data ? { data } : null }]
    return this.#commit({ conditions, changes })
  }

  /** The replicas are made first, blank, so that the one entry can fix both the space's id and its first voters. */
  async create(name: string, asked: SpacePolicy): Promise<void> {
    const { clock, random, transport } = this.#runtime
    const id = mintId(random)
    const policy = fitted(name, asked)
    await this.outwaitRevokedGrants(name)
    const charter = { name, id, policy, policyAsOf: 1, fence: NO_FENCE }
    const roll = policy.mode === 'available' && (await foundingRoll(this.#runtime, this.#overlay, charter))
    const prepared = roll ? [] : await prepareVoters(this.#runtime, this.#overlay, name, id)
    const voters = prepared.map(({ voter }) => voter)
    const createdMs = Math.max(0, Math.round(clock.wallTime()))
    const record = { id, firstVoters: voters, voters, asOf: 1, policy, policyAsOf: 1, createdMs, ...(roll && { roll }) }
    await this.amend(name, (old, fence) => {
      if (old) throw new ConflictError(`space ${name} exists already`)
      return { ...record, fence }
    })
    await Promise.all(
      prepared.map(({ node }) => answerOf(transport.call(node, start, { space: id, firstVoters: voters }))),
    )
    // An earlier space of this name may not find out by itself that it is gone.
    if (this.#opened.get(name)?.id !== id) this.#opened.delete(name)
    await this.use(name, (space) => space.configure())
  }

  async configure(name: string, change: (policy: SpacePolicy) => SpacePolicy): Promise<void> {
    // After a recovery of the catalog, the space may know of later policies than its record does.
    const status = await this.use(name, (space) => space.describe())
    const amended = await this.amend(name, (record) => {
      if (record === undefined) throw notFound(name)
      const latest = status.policyAsOf > record.policyAsOf ? status : record
      return { ...record, policy: fitted(name, change(latest.policy)), policyAsOf: latest.policyAsOf + 1 }
    })
    if (amended === undefined) return
    await this.use(name, (space) => space.configure(amended))
    const [was, is] = [status.policy, amended.policy].map(
      ({ replication }) => replication ?? this.#overlay.settings.replication,
    )
    if (was && is && !samePolicy(was, is)) await this.setRecord(MISPLACED + name, undefined, new Uint8Array())
  }

  async recordVoters(name: string, id: string, where: Whereabouts): Promise<void> {
    await this.amend(name, (record) =>
      record?.id === id && record.asOf < where.asOf ? { ...record, ...where } : undefined,
    )
  }

  /** Takes a space that is closed out of the catalog. Its grants go first, so its name is never free while they stand. */
  async strike(name: string, id: string): Promise<void> {
    await this.revokeGrants(name, id)
    await this.amend(name, (record) => (record?.id === id ? null : undefined))
  }

  /**
   * Replaces a record by what `change` makes of it: null removes it, and undefined leaves it. A space that loses its
   * record is noted as removed, which is what lets its replicas go. `fence` is the catalog's when the change is made.
   */
  async amend(
    name: string,
    change: (record: SpaceRecord | undefined, fence: Fence) => SpaceRecord | null | undefined,
  ): Promise<SpaceRecord | undefined> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const { versions, fence } = await this.#own((own) => own.get({ key: SPACES + name }))
      const [found] = versions
      const stored = found && storedIn(found)
      const changed = change(stored && spaceRecordSchema.parse(stored), fence)
      if (changed === undefined) return undefined
      const removedId = changed?.id === stored?.id ? undefined : stored?.id
      if (await this.#replace(name, stored?.version ?? 0, changed, { removedId, fence })) return changed ?? undefined
    }
    throw new ConflictError(`the record of space ${name} keeps changing. Try again.`)
  }

  /** Takes in word of where the catalog is. Voters of one that has been replaced may still answer, and are not asked again. */
  follow(record: CatalogRecord): void {
    if (!isNewer(record, this.#record)) return
    this.#record = record
    if (this.#opened.get(CATALOG)?.id !== record.id) this.#opened.delete(CATALOG)
  }

  /** The catalog's own record: the newest that a few nodes have. Each is also told the newest that we have. */
  async locate(news?: CatalogRecord): Promise<CatalogRecord> {
    const { transport } = this.#runtime
    if (news) this.follow(news)
    const route = await this.#overlay.refresh(slotOf(CATALOG))
    const nodes = [...new Set([...place(route, slotOf(CATALOG), VOTERS, isAlive), ...holdersOn(route)])]
    const swap = async (node: Holder): Promise<true | undefined> => {
      const theirs = await transport.call(node, swapCatalogRecord, this.#record ?? null)
      if (theirs) this.follow(theirs)
      return theirs ? true : undefined
    }
    // One answer will do. The others still count when they come, for the next time.
    const heard = Promise.any(
      nodes.slice(0, NODES_ASKED).map(async (node) => (await swap(node)) ?? Promise.reject(new Error('none'))),
    )
    if (!(await heard.then(undefined, () => false))) await firstAnswer(nodes.slice(NODES_ASKED).filter(isAlive), swap)
    if (this.#record) return this.#record
    throw new UnreachableError(
      'the catalog of spaces cannot be reached: no node that answers knows where it is. ' +
        'Start the nodes that are down. If there are none, run `shoal recover --catalog`.',
    )
  }

  /** Takes away the grants on a name, as long as it is recorded as that of the space `id`. */
  async revokeGrants(name: string, id: string): Promise<void> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const [record, keys] = await Promise.all([this.recordOf(name), readKeys(this)])
      if (record?.id !== id) return
      let isDone = true
      for (const { key, version } of keys) {
        const grants = key.grants.filter((grant) => outlives(grant, name))
        if (grants.length === key.grants.length) continue
        const target = { key: KEYS + key.name, record: true as const }
        const isMade = await this.#commit({
          // Another caller may have struck the space already, and the grants would then be its successor's.
          conditions: [
            { key: SPACES + name, version: record.version },
            { ...target, version },
          ],
          changes: [
            { ...target, value: { data: encodeKey({ ...key, grants }) } },
            { key: REVOKED + name, record: true, value: { data: new Uint8Array() } },
          ],
        })
        isDone &&= isMade
      }
      if (isDone) return
    }
    throw new ConflictError(`the grants on space ${name} keep changing. Try again.`)
  }

  /** A gateway's copy of the keys may still have the grants of an earlier space of this name. */
  async outwaitRevokedGrants(name: string): Promise<void> {
    const { version } = await this.getRecord(REVOKED + name)
    if (version === 0) return
    await sleep(this.#runtime.clock, TRUSTED_FOR_MS)
    await this.setRecord(REVOKED + name, version, undefined)
  }

  /** Callers share an opening. But one that began before we asked may have missed a space that was made since. */
  async #openShared(name: string, create: SpacePolicy | undefined): Promise<Space> {
    let isOurs = false
    const share = (): Promise<Space> =>
      this.#openings.run(`${name} ${create !== undefined}`, () => {
        isOurs = true
        return this.#open(name, create)
      })
    try {
      return await share()
    } catch (error) {
      if (isOurs || !(error instanceof NotFoundError)) throw error
      return share()
    }
  }

  async #open(name: string, create: SpacePolicy | undefined): Promise<Space> {
    const lookUp = name === CATALOG ? () => this.locate() : () => this.recordOf(name)
    const asking = lookUp()
    const charter = name === CATALOG ? undefined : await charterInstead(this.#runtime, this.#overlay, name, asking)
    if (charter) return this.#keep(new AvailableSpace(this.#runtime, this.#overlay, charter, () => this.recordOf(name)))
    let known = await asking
    if (known === undefined && create) {
      await this.create(name, create).catch((error: unknown) => {
        if (error instanceof UnknownOutcomeError)
          throw new UnreachableError(`space ${name} cannot be made: ${messageOf(error.cause)}`)
        if (!(error instanceof ConflictError)) throw error
      })
      known = await lookUp()
    }
    if (known === undefined) throw notFound(name)
    if (!('roll' in known && known.roll))
      return this.#keep(new ConsistentSpace(new LeaderLink(this.#runtime, this.#overlay, name, known, lookUp)))
    const recorded = { ...known, name, roll: known.roll }
    return this.#keep(new AvailableSpace(this.#runtime, this.#overlay, recorded, () => this.recordOf(name)))
  }

  #keep(space: Space): Space {
    this.#opened.set(space.name, space)
    return space
  }

  /** False if the record is no longer at `version`, or the fence has moved. */
  async #replace(
    name: string,
    version: number,
    record: SpaceRecord | null,
    { removedId, fence }: { removedId: string | undefined; fence: Fence },
  ): Promise<boolean> {
    const key = SPACES + name
    const changes = [
      { key, value: record && { data: encode(record) } },
      ...(removedId ? [{ key: REMOVED + removedId, value: {} }] : []),
    ]
    return this.#commit({
      conditions: [{ key, version }],
      changes,
      provenance: { writtenIn: fence.floor, seenIn: fence.epoch },
    })
  }

  async #commit(change: CommandOf<'change'>): Promise<boolean> {
    return (await this.#own((own) => own.commit(change))).type === 'changed'
  }

  /** Runs `work` on the catalog's own space. */
  #own<T>(work: (own: Transactions) => Promise<T>): Promise<T> {
    return this.use(CATALOG, (space) => work(transactionsOf(space, 'the catalog')))
  }
}

function storedIn({ value, version }: Version): Stored {
  invariant(value?.data, "a space's record has data")
  return { ...spaceRecordSchema.parse(decode(value.data)), version }
}

function notFound(name: string): NotFoundError {
  return new NoSuchSpaceError(`there is no space ${name}`)
}
