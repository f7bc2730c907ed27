import type { Roster } from '@shoal/carp'
import { abortable, inBackground } from '@shoal/core'
import type { Abortable, Block, BlockStore, GetOptions, Ref, Runtime } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { Holder, Overlay } from '@shoal/overlay'
import { takeCensus, type Census } from './census.ts'
import { Keeper } from './keeper.ts'
import { locate, type Location } from './locate.ts'
import { Peers, type Context } from './peers.ts'
import { Reader } from './reader.ts'
import { Writer } from './writer.ts'

/** The whole cluster as one block store. With a `log`, this node also keeps its share of the blocks. */
export class ClusterStore implements BlockStore {
  readonly #context: Context
  readonly #log: BlockLog | undefined
  readonly #reader: Reader
  readonly #writer: Writer

  constructor(runtime: Runtime, overlay: Overlay, log?: BlockLog) {
    this.#context = { runtime, overlay, peers: new Peers(runtime, overlay) }
    this.#log = log
    this.#reader = new Reader(this.#context)
    this.#writer = new Writer(this.#context)
    if (log === undefined) return
    new Keeper(this.#context, log)
    log.onDamage(({ ref, terms, sizeBytes }) => {
      const replace = async (): Promise<unknown> =>
        log.put({ ref, bytes: await this.#reader.get(ref, sizeBytes) }, terms)
      inBackground(runtime.log, 'replacing a damaged block', replace())
    })
  }

  async get(ref: Ref, { signal, sizeBytes }: GetOptions = {}): Promise<Uint8Array> {
    signal?.throwIfAborted()
    return (await this.#log?.read(ref)) ?? abortable(this.#reader.get(ref, sizeBytes), signal)
  }

  async put(block: Block, { signal }: Abortable = {}): Promise<{ added: boolean }> {
    signal?.throwIfAborted()
    const terms = { policy: this.#context.overlay.settings.replication, epoch: 0 }
    return abortable(this.#writer.put(block, terms), signal)
  }

  /** Waits, for at most `timeoutMs`, for the copies that follow an acknowledgement. */
  drain(timeoutMs: number): Promise<void> {
    return this.#writer.drain(timeoutMs)
  }

  locate(root: Ref, options?: Abortable): Promise<Location[]> {
    return locate(this.#context, this, root, options)
  }

  census(groups: readonly Roster[], living: readonly Holder[]): Promise<Census> {
    return takeCensus(this.#context, groups, living)
  }
}
