import type { Entry } from '@shoal/consensus'
import { InvalidInputError, plural, UnreachableError, type Method, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Host } from '../replica/host.ts'
import { salvagedHeadOf } from '../replica/replica-info.ts'
import type { Replica } from '../replica/replica.ts'
import { MAX_PAGE, type Logged } from '../state/commands.ts'
import { justPast, keys } from '../state/layout.ts'
import { FIRST_KEY, forEachRow, type Area } from '../store/area.ts'
import { encode } from '../store/codec.ts'
import type { StoredReplica } from '../store/records.ts'
import { homeOf, mintId, mintVoterId, nodeOf } from '../voter.ts'
import { contains, without, type KeyRange } from './key-ranges.ts'
import { withLostPolicies } from './lost-policies.ts'
import { inspect, readEntries, readRows, refound, type Survivor } from './protocol.ts'
import { describeHoles, reconcile } from './salvage.ts'

const PAGE_BYTES = 1024 * 1024

type Request = ReturnType<typeof refound.request.parse>

/** Rows that we cannot read, and another replica can. */
interface Patch extends KeyRange {
  readonly from: Survivor
  /** It has applied the same entries as we have. Otherwise its rows only fill in what we lack. */
  readonly isLevel: boolean
}

/** A node's part in `recover`: it gives what its replicas have left, and makes a new space from one of them. */
export class Refounder {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #host: Host

  constructor(runtime: Runtime, overlay: Overlay, host: Host) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#host = host
    const { transport } = runtime
    transport.handle(inspect, async (survivor) => {
      await host.store.verify()
      const { applied, area } = this.#replicaOf(survivor)
      return { applied, badRanges: area.damage.map(({ start, end }) => ({ start, end })) }
    })
    transport.handle(readRows, ({ start, end, ...survivor }) =>
      pageOf(this.#replicaOf(survivor).area.salvage(start, end), ({ key, value }) => key.length + value.length),
    )
    transport.handle(readEntries, ({ after, ...survivor }) =>
      pageOf(entriesOf(this.#replicaOf(survivor), after), ({ data }) => data?.length ?? 0),
    )
    transport.handle(refound, (request) => this.#refound(request))
  }

  async #refound({ others, newId, recorded, ...survivor }: Request): Promise<{ voter: string; lost: string[] }> {
    const { store } = this.#host
    await store.verify()
    const old = this.#replicaOf(survivor)
    const { area, applied } = old
    const { patches, holes } = await this.#planPatches(old, others)
    const entries = await this.#gatherEntries([survivor, ...others], applied)
    const missing = (entries.at(-1)?.index ?? applied) - applied - entries.length
    const inLog = `up to ${plural(missing, 'change')} in the log, and later ones whose conditions relied on that`
    const lost = [...describeHoles(holes), ...(missing > 0 ? [inLog] : [])]
    if (newId === undefined) return { voter: survivor.voter, lost }

    const copy = area.damage.length > 0 || old.isDiverged ? store.loggedArea(store.allocate()) : undefined
    try {
      if (copy) await this.#copy(area, copy, patches, holes)
      if (!this.#host.has(old) || old.area !== area || old.applied !== applied)
        throw new UnreachableError('the replica has changed during its recovery. Nothing was changed. Try again.')
    } catch (error) {
      if (copy) store.discard(copy.number)
      throw error
    }
    const { policyAsOf } = salvagedHeadOf(old)
    const isHeadLost = holes.some((hole) => contains(hole, keys.head))
    const salvaged = withLostPolicies(entries, { applied, policyAsOf, isHeadLost, recorded })
    const successor = this.#replace(old, newId, copy, salvaged)
    await this.#host.sync()
    return { voter: successor.raft.id, lost }
  }

  /** `holes` are the ranges that no replica has as of our last entry. */
  async #planPatches(
    { area, applied }: Replica,
    others: readonly Survivor[],
  ): Promise<{ patches: Patch[]; holes: KeyRange[] }> {
    const patches: Patch[] = []
    let holes: KeyRange[] = area.damage
    for (const from of others) {
      if (holes.length === 0) break
      const theirs = await this.#call(from, inspect, from)
      const [found, isLevel] = [without(holes, theirs.badRanges), theirs.applied === applied]
      patches.push(...found.map((range) => ({ ...range, from, isLevel })))
      if (isLevel) holes = without(holes, found)
    }
    return { patches, holes }
  }

  /** Of the entries at one index, the one from the latest term. */
  async #gatherEntries(survivors: readonly Survivor[], applied: number): Promise<Entry[]> {
    const byIndex = new Map<number, Entry>()
    for (const survivor of survivors) {
      for (let after: number | undefined = applied; after !== undefined;) {
        const page: Entry[] = await this.#call(survivor, readEntries, { ...survivor, after })
        for (const entry of page)
          if (entry.term > (byIndex.get(entry.index)?.term ?? 0)) byIndex.set(entry.index, entry)
        after = page.at(-1)?.index
      }
    }
    const entries: Entry[] = []
    // An entry from an earlier term than the one before it was replaced, and so never took effect.
    for (const entry of [...byIndex.values()].sort((a, b) => a.index - b.index))
      if (entry.term >= (entries.at(-1)?.term ?? 0)) entries.push(entry)
    return entries
  }

  async #copy(area: Area, copy: Area, patches: readonly Patch[], holes: readonly KeyRange[]): Promise<void> {
    const { clock } = this.#runtime
    // Each slice waits for its sync, which bounds what is in memory.
    const pause = (): Promise<void> => this.#host.sync()
    await forEachRow(
      pause,
      (from) => area.salvage(from),
      FIRST_KEY,
      (row) => copy.change(row),
    )
    for (const { from, start, end, isLevel } of patches.toSorted((a, b) => Number(a.isLevel) - Number(b.isLevel))) {
      if (isLevel)
        await forEachRow(
          pause,
          (at) => copy.scan(at, end),
          start,
          ({ key }) => copy.change({ key }),
        )
      for (let at: Uint8Array | undefined = start; at; await pause()) {
        const rows: ReturnType<typeof readRows.response.parse> = await this.#call(from, readRows, {
          ...from,
          start: at,
          end,
        })
        for (const row of rows) if (copy.bytes(row.key) === undefined) copy.change(row)
        const last = rows.at(-1)
        at = last && justPast(last.key)
      }
    }
    await reconcile(copy, holes, { pause, nowMs: clock.wallTime() })
  }

  /** The new space's log starts where the rows are. The old entries follow as new ones, so all of them take effect. */
  #replace(old: Replica, id: string, copy: Area | undefined, salvaged: readonly Entry[]): Replica {
    const { random } = this.#runtime
    const { store } = this.#host
    const { group, node } = homeOf(old.raft.id)
    const { entries: _entries, orphans: _orphans, ...before } = old.stored
    const { snapshot } = before
    const voter = mintVoterId(group, node, random)
    const term = Math.max(old.raft.term, salvaged.at(-1)?.term ?? 0) + 1
    const state = { term, votedFor: null, commit: snapshot.index }
    const first: Logged = { id: mintId(random), since: snapshot.index, timeMs: 0, command: { type: 'recovered' } }
    const entries = [
      { data: encode(first), membership: { voters: [voter], learners: [] } },
      ...salvaged.flatMap(({ data }) => (data ? [{ data }] : [])),
    ].map((content, at): Entry => ({ ...content, index: snapshot.index + 1 + at, term }))
    const record = { ...before, id, voter, state, ...(copy && { area: copy.number, digest: copy.digest }) }

    this.#host.release(old)
    store.log({ type: 'rename', id: old.id, newId: id, voter })
    if (copy) {
      store.log({ type: 'replica', record })
      store.discard(old.area.number)
    }
    store.log({ type: 'append', id, state, previous: snapshot, entries })
    store.isCheckpointWanted = true
    this.#host.storeInlineValues(entries)
    return this.#host.adopt({ ...record, entries, orphans: [] } satisfies StoredReplica)
  }

  #replicaOf({ space, voter }: Survivor): Replica {
    const replica = this.#host.replicas.get(space)
    if (replica?.raft.id === voter) return replica
    throw new InvalidInputError('a survivor no longer has a replica of that space')
  }

  async #call<Asked, Answer>({ voter }: Survivor, method: Method<Asked, Answer>, request: Asked): Promise<Answer> {
    const node = await nodeOf(this.#overlay, voter)
    if (node === undefined) throw new UnreachableError('a survivor cannot be found. Try again.')
    return this.#runtime.transport.call(node, method, request)
  }
}

function entriesOf({ raft: { log }, stored }: Replica, after: number): Entry[] {
  const orphans = stored.orphans.filter(({ index }) => index > after)
  const upTo = Math.min(log.last.index, (orphans[0]?.index ?? Infinity) - 1)
  return [...log.slice(Math.max(after, log.base.index) + 1, upTo), ...orphans]
}

function pageOf<T>(items: Iterable<T>, sizeOf: (item: T) => number): T[] {
  const page: T[] = []
  let sizeBytes = 0
  for (const item of items) if (page.push(item) === MAX_PAGE || (sizeBytes += sizeOf(item)) >= PAGE_BYTES) break
  return page
}
