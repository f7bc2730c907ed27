import { answerOf, isPeerFailure, MAX_EPOCH, Ref, ShoalError, UnreachableError } from '@shoal/core'
import type { Fence, Policy, RoomUse } from '@shoal/core'
import type { Holder } from '@shoal/overlay'
import { demandOf, type Parts } from '../client/access.ts'
import { MISPLACED } from '../client/catalog.ts'
import { findMirrors, findReplicas } from '../client/health.ts'
import { NoSuchSpaceError } from '../entries.ts'
import { CATALOG } from '../name.ts'
import { expireVersions } from '../space/expiry.ts'
import type { Root as StoredRoot, Version } from '../state/commands.ts'
import { decode, encode } from '../store/codec.ts'
import { endPinsUntilNamed, isPinUntilNamed } from './pins.ts'
import { abortUploads, PARTS } from './uploads.ts'

const LAST_ROUND = 'collection'
const MAX_PINS_WATCHED = 262_144

interface LastRound {
  readonly epoch: number
  readonly startedAtMs: number
}

interface Root {
  readonly ref: Ref
  readonly name: string
  readonly policy: Policy
  readonly use: RoomUse
}

interface Round {
  readonly fence: Fence
  readonly graceMs: number
  readonly nodes: readonly Holder[]
}

/** The spaces as collection sees them. It serves one round at a time. */
export class SpaceRoots {
  readonly #parts: Parts
  /** The notes of changed policies that were there before this round read the spaces. */
  #misplaced: Version[] = []
  /** Some of the values that are pinned until they are named, and whether this round has met a name of each. */
  readonly #isNamed = new Map<string, boolean>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** When the last round began, by its own clock, and whether some space's values wait for the next. */
  async schedule(): Promise<{ startedAtMs: number | undefined; isWanted: boolean }> {
    const { last } = await this.#lastRound()
    const { done } = await this.#parts.catalog.scan('records', MISPLACED).next()
    return { startedAtMs: last?.startedAtMs, isWanted: !done }
  }

  async nextEpoch(highest: number): Promise<number> {
    const { catalog, runtime } = this.#parts
    const { last, version } = await this.#lastRound()
    const next: LastRound = { epoch: Math.max(highest, last?.epoch ?? 0) + 1, startedAtMs: runtime.clock.wallTime() }
    if (next.epoch >= MAX_EPOCH) throw new ShoalError(`this cluster has used up its ${MAX_EPOCH} rounds of collection`)
    if (await catalog.setRecord(LAST_ROUND, version, encode(next))) return next.epoch
    throw new UnreachableError('another round of collection has just begun. Try again.')
  }

  /** A space that cannot be reached is left as it is: the marking will meet it too, and say so. */
  async expire({ uploadsMs }: { uploadsMs: number }): Promise<void> {
    const { catalog, runtime } = this.#parts
    const nowMs = Math.floor(runtime.clock.wallTime())
    for await (const { name } of catalog.list()) {
      await answerOf(
        catalog.use(name, async (space) => {
          await expireVersions(space, nowMs)
          await abortUploads(space, nowMs - uploadsMs)
        }),
      )
    }
  }

  async *scan(round: Round, onFault: (reason: string) => void): AsyncGenerator<Root[]> {
    const { catalog } = this.#parts
    this.#misplaced = []
    this.#isNamed.clear()
    for await (const note of catalog.scan('records', MISPLACED)) this.#misplaced.push(note)

    // From the catalog's fence on, a new space is made with that fence. So it need not be in our list.
    yield* this.#rootsOf(CATALOG, round)
    const ids = new Set<string>()
    for await (const { name, record } of catalog.list()) {
      ids.add(record.id)
      try {
        yield* this.#rootsOf(name, round)
      } catch (error) {
        if (!isPeerFailure(error)) throw error
        onFault(error.message)
      }
    }
    for (const name of await this.#unrecorded(ids, round.nodes)) onFault(`the catalog has no record of space ${name}`)
  }

  async onComplete(): Promise<void> {
    for (const { key, version } of this.#misplaced.splice(0))
      await this.#parts.catalog.setRecord(key, version, undefined)
    // Whoever named them has died before saying so.
    const named = [...this.#isNamed].flatMap(([ref, isNamed]) => (isNamed ? [Ref.from(ref)] : []))
    this.#isNamed.clear()
    await endPinsUntilNamed(this.#parts.catalog, named)
  }

  #noteRoot(space: string, ref: Ref, key: string): void {
    if (space !== CATALOG) {
      if (this.#isNamed.has(ref.toString()) && !key.startsWith(PARTS)) this.#isNamed.set(ref.toString(), true)
    } else if (isPinUntilNamed(key) && this.#isNamed.size < MAX_PINS_WATCHED) this.#isNamed.set(ref.toString(), false)
  }

  async #lastRound(): Promise<{ last: LastRound | undefined; version: number }> {
    const { data, version } = await this.#parts.catalog.getRecord(LAST_ROUND)
    return { last: data && decode<LastRound>(data), version }
  }

  async *#rootsOf(name: string, { fence, graceMs }: Round): AsyncGenerator<Root[]> {
    const { catalog, overlay, runtime } = this.#parts
    const space = await catalog
      .use(name, async (each) => {
        await each.fence(fence)
        return each
      })
      .catch((error: unknown) => (error instanceof NoSuchSpaceError ? undefined : Promise.reject(error)))
    // Of a space that went before it had the fence, nothing can be bound elsewhere without being secured anew.
    if (space === undefined) return
    const beforeMs =
      graceMs === 0 ? Number.MAX_SAFE_INTEGER : Math.max(0, Math.floor(runtime.clock.wallTime() - graceMs))
    while (!(await space.purge({ floor: fence.floor, beforeMs })));

    let from: Uint8Array | undefined
    do {
      const page = await space.roots(from)
      // A later round may have purged a value that was copied to a space which we have read already.
      if (page.fence.epoch !== fence.epoch) throw new UnreachableError('another round of collection has begun')
      const { policy } = demandOf(space.rules, overlay)
      for (const { ref, key } of page.roots) if (key !== undefined) this.#noteRoot(name, Ref.decode(ref), key)
      yield page.roots.map((root) => ({
        ref: Ref.decode(root.ref),
        name: describe(name, root.key),
        policy,
        use: useOf(name, root),
      }))
      from = page.resume
    } while (from)
  }

  /** A catalog that was recovered may have missed a space, whose replicas are all that says that it is there. */
  async #unrecorded(ids: ReadonlySet<string>, nodes: readonly Holder[]): Promise<Set<string>> {
    const { catalog, runtime } = this.#parts
    const names = new Set<string>()
    const found = await Promise.all([findReplicas(runtime, nodes), findMirrors(runtime, nodes)])
    for (const { id, name } of found.flat()) {
      if (name === CATALOG || ids.has(id) || (await catalog.recordOf(name))?.id === id) continue
      if (!(await catalog.wasRemoved(id))) names.add(name)
    }
    return names
  }
}

function useOf(space: string, { key, isOld }: StoredRoot): RoomUse {
  if (key === undefined) return 'grace'
  return space === CATALOG ? 'pins' : isOld ? 'history' : 'current'
}

function describe(space: string, key: string | undefined): string {
  if (key === undefined) return `a value that was lately removed from ${space}`
  return space === CATALOG ? key.replace('/', ' ') : `${space}/${key}`
}
