/** Pins as a user of the SDK makes, ends and lists them. */
import { isAlive } from '@shoal/carp'
import { boundedMap, NotFoundError, PIN_KINDS, raisedPolicy, UnreachableError, within } from '@shoal/core'
import type { Abortable, Block, Durability, Ref } from '@shoal/core'
import { addPins, demandIn, listPins, removePins, type Pin } from '@shoal/names'
import { holdersOn, type Holder } from '@shoal/overlay'
import type { Tools } from '../tools.ts'
import type { Destination } from '../values.ts'
import { INCOMPLETE_FOR_MS, recordPinsOf } from './pending-pins.ts'
import { Releases, takeBack } from './releases.ts'

const MAX_REMEMBERED = 16_384
/** About an hour's worth, for a holder that went down with a pin. */
const RETRIES = 900
const CLOSING_MS = 3000

/** A value that we have stored, and not yet named. */
interface Unnamed {
  /** Counts the values that we had stored before it. */
  readonly turn: number
  /** The cluster did not have it, so nobody else had been given its ref. */
  readonly wasNew: boolean
  readonly holders: Promise<readonly Holder[]>
}

export class Pins {
  readonly #tools: Tools
  readonly #releases: Releases
  readonly #unnamed = boundedMap<string, Unnamed>(MAX_REMEMBERED)
  #turn = 0

  constructor(tools: Tools) {
    this.#tools = tools
    this.#releases = new Releases(tools.backend)
  }

  /** Has `write` store a value that is pinned until it is named. */
  async storeUnnamed<T extends { ref: Ref; newBytes?: number }>(
    { policy, anyCopy }: Durability,
    write: (destination: Destination) => Promise<T>,
  ): Promise<T> {
    const { runtime, overlay } = this.#tools.backend.session
    const { clock } = runtime
    // A round goes on without a node if the cluster's policy lets it, and must still hear of the pin to keep the other blocks.
    const rootPolicy = raisedPolicy(policy, overlay.settings.replication)
    let pinnedAtMs = -Infinity
    let wasRootThere = false
    const putRoot = async (root: Block, options?: Abortable): Promise<{ added: boolean }> => {
      pinnedAtMs = clock.now()
      const written = await this.#putUnnamed(
        root,
        { policy: root.ref.codec === 'raw' ? policy : rootPolicy, anyCopy },
        options,
      )
      wasRootThere = !written.added
      return written
    }
    const stored = await write({ policy, anyCopy, putRoot })
    // The root was not written, or the holders may have given up waiting for the rest: ours, or that of a failed write.
    const wasIncomplete = wasRootThere && (stored.newBytes ?? 0) > 0
    if (wasIncomplete || clock.now() - pinnedAtMs > INCOMPLETE_FOR_MS / 2)
      await putRoot(await this.#blockOf(stored.ref))
    return stored
  }

  noteNamed(ref: Ref): void {
    const holders = this.#forget(ref)?.holders
    this.#releases.add({ ref, holders, retries: holders ? RETRIES : 0 })
  }

  beginTry(): (ref: Ref) => void {
    const firstTurn = this.#turn
    return (ref) => {
      const unnamed = this.#unnamed.get(ref.toString())
      // Somebody else may have stored the same bytes, and their pin cannot be told from ours.
      if (!unnamed?.wasNew || unnamed.turn < firstTurn) return
      this.#forget(ref)
      this.#releases.add({ ref, holders: unnamed.holders, retries: 0 })
    }
  }

  /** If the catalog is down, as it may be with one of two groups, the root's holders keep the pin until it is back. */
  add(ref: Ref, options: Abortable = {}): Promise<void> {
    const { access, values } = this.#tools
    return values.holding([ref], async () => {
      try {
        await addPins(access, [{ ref, kind: 'untilUnpinned' }], options)
      } catch (error) {
        if (!(error instanceof UnreachableError)) throw error
        const demand = await demandIn(access, undefined)
        await values.secure(ref, { ...options, demand })
        const root = await this.#blockOf(ref)
        await this.#tools.use(options, ({ store }) => store.putPinned(root, 'untilUnpinned', demand))
      }
    })
  }

  async remove(ref: Ref, options?: Abortable): Promise<void> {
    const holders = this.#forget(ref)?.holders
    const { wasPinned } = await this.#tools.use(options, async (session) => {
      await this.#releases.flush()
      await holders
      // Its space may have had any policy, and any node may have stood in.
      const living = holdersOn(await session.overlay.route(ref.slot)).filter(isAlive)
      return takeBack(session, [{ ref, holders: Promise.resolve(living) }], PIN_KINDS)
    })
    if (!(await removePins(this.#tools.access, ref, options)) && !wasPinned)
      throw new NotFoundError(`${ref.toString()} is not pinned`)
  }

  async *list(options?: Abortable): AsyncGenerator<Pin> {
    await this.#tools.use(options, async ({ runtime, overlay }) => {
      await this.#releases.flush()
      await recordPinsOf(runtime, holdersOn({ groups: await overlay.survey() }).filter(isAlive))
    })
    yield* listPins(this.#tools.access, options)
  }

  /** Resolves once the pins of the values that we have named are ended, as far as their holders answer. */
  settle(): Promise<void> {
    return this.#releases.flush()
  }

  async close(): Promise<void> {
    const { runtime, lost } = this.#tools.backend.session
    if (this.#releases.isIdle || lost?.aborted) return
    await within(runtime.clock, CLOSING_MS, Promise.allSettled([this.settle()]))
  }

  async #putUnnamed(root: Block, durability: Durability, options: Abortable | undefined): Promise<{ added: boolean }> {
    const key = root.ref.toString()
    const turn = this.#turn++
    await this.#releases.cancel(root.ref)
    const { added, asked } = await this.#tools.use(options, ({ store }) =>
      store.putPinned(root, 'untilNamed', durability),
    )
    const earlier = this.#unnamed.get(key)
    this.#unnamed.set(key, { turn: earlier?.turn ?? turn, wasNew: earlier?.wasNew ?? added, holders: asked })
    return { added }
  }

  #forget(ref: Ref): Unnamed | undefined {
    const unnamed = this.#unnamed.get(ref.toString())
    this.#unnamed.delete(ref.toString())
    return unnamed
  }

  async #blockOf(ref: Ref): Promise<Block> {
    return { ref, bytes: await this.#tools.store.get(ref) }
  }
}
