import type { Roster } from '@shoal/carp'
import { abortable, answerOf, withPin } from '@shoal/core'
import type {
  Abortable,
  Block,
  BlockStore,
  DamageLog,
  Durability,
  GetOptions,
  PinKind,
  Ref,
  Runtime,
  Scrubbable,
  ScrubOptions,
  ScrubResult,
  Storage,
  Terms,
  Worker,
} from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { Holder, Overlay } from '@shoal/overlay'
import { takeCensus, type Census } from './census.ts'
import { Holds } from './collection/holds.ts'
import { Warden, type EpochFile } from './collection/warden.ts'
import { GroupCache } from './group-cache.ts'
import { Keeper } from './keeper.ts'
import { locate, type Location } from './locate.ts'
import { Peers, type Context } from './peers.ts'
import { Reader } from './reader.ts'
import { BadCopies } from './repair/bad-copies.ts'
import { Compactor } from './repair/compactor.ts'
import { Mender } from './repair/mender.ts'
import { Repairer } from './repair/repairer.ts'
import { Scrubber, type ScrubFile } from './repair/scrubber.ts'
import { scrubCluster } from './scrub.ts'
import { Shelf } from './shelf.ts'
import { Writer, type Written } from './writer.ts'

/** What a node, unlike a client, brings to the store. */
interface LocalParts {
  readonly log: BlockLog
  readonly storage: Storage
  readonly damage: DamageLog
  /** What a scrub checks besides the copies. */
  readonly scrubbables: readonly Scrubbable[]
  readonly cacheBytes: number
  readonly epochFile: EpochFile
  readonly scrubFile: ScrubFile
  /** The rosters that the node knows. */
  readonly groups: () => readonly Roster[]
}

/** The whole cluster as one block store. With `local` parts, this node also keeps and repairs its share of the blocks. */
export class ClusterStore implements BlockStore {
  readonly workers: readonly Worker[] = []
  readonly holds: Holds
  /** None on a client. */
  readonly warden: Warden | undefined
  readonly #context: Context
  readonly #shelf: Shelf | undefined
  readonly #reader: Reader
  readonly #writer: Writer

  constructor(runtime: Runtime, overlay: Overlay, local?: LocalParts) {
    const context = { runtime, overlay, peers: new Peers(runtime, overlay) }
    this.#context = context
    this.#reader = new Reader(context)
    this.#writer = new Writer(context)
    this.holds = new Holds(context, () => this.warden)
    if (local === undefined) return

    const shelf = new Shelf(runtime, local.storage, local.log)
    const mender = new Mender(context, shelf, this.#reader)
    const badCopies = new BadCopies(runtime, shelf, mender, local.damage)
    const cache = new GroupCache(runtime, local.storage, this.#reader, local.cacheBytes)
    this.warden = new Warden(runtime, shelf, cache, badCopies, local.epochFile)
    new Keeper(context, shelf, this.warden, badCopies)
    this.#shelf = shelf
    this.workers = [
      new Repairer(context, shelf, mender, local.groups),
      new Scrubber(runtime, { ...local, shelf, mender, badCopies }),
      new Compactor(runtime, shelf),
    ]
  }

  /** Whether this node would turn away a large block. */
  get isFull(): boolean {
    return this.#shelf?.isFull ?? false
  }

  get usedBytes(): number {
    return this.#shelf?.usedBytes ?? 0
  }

  async get(ref: Ref, { signal, sizeBytes }: GetOptions = {}): Promise<Uint8Array> {
    signal?.throwIfAborted()
    this.#shelf?.noteUse()
    const own = this.#shelf && (await answerOf(this.#shelf.log.read(ref)))
    return own ?? abortable(this.#reader.get(ref, sizeBytes), signal)
  }

  /** By default, as the cluster's own policy says. Do it within a hold, or collection may take the block at once. */
  async put(
    block: Block,
    { signal, ...durability }: Abortable & Partial<Durability> = {},
  ): Promise<{ added: boolean }> {
    signal?.throwIfAborted()
    const written = this.#writer.put(block, this.#termsOf(durability), durability.anyCopy === true)
    return { added: (await abortable(written, signal)).added }
  }

  /** Writes a value's root with a pin in its terms, which is then as durable as the block. */
  putPinned(root: Block, pin: PinKind, durability: Durability): Promise<Written> {
    return this.#writer.put(root, withPin(this.#termsOf(durability), pin), durability.anyCopy === true)
  }

  /** Makes a stored block as safe as a write of it would. Its bytes are fetched only if its holders are not enough. */
  async secure(ref: Ref, durability: Partial<Durability> = {}): Promise<void> {
    if (await this.#writer.isSafe(ref, this.#termsOf(durability), durability.anyCopy === true)) return
    await this.put({ ref, bytes: await this.get(ref) }, durability)
  }

  /** Each holder adds the time, and its own epoch if that is later. */
  #termsOf({ policy = this.#context.overlay.settings.replication }: Partial<Durability>): Terms {
    return { policy, epoch: this.holds.epoch, minute: 0 }
  }

  /** Waits, for at most `timeoutMs`, for the copies that follow an acknowledgement. */
  drain(timeoutMs: number): Promise<void> {
    return this.#writer.drain(timeoutMs)
  }

  locate(root: Ref, options?: Abortable): Promise<Location[]> {
    return locate(this.#context, this, root, options)
  }

  scrub(options?: ScrubOptions): Promise<ScrubResult> {
    return scrubCluster(this.#context, options)
  }

  census(groups: readonly Roster[], living: readonly Holder[]): Promise<Census> {
    return takeCensus(this.#context, groups, living)
  }
}
