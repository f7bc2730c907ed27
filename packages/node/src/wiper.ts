/**
 * Rids a retired node's files of the cluster's data. It gives up no replica and no copy itself: those go by the usual
 * rules, once others have taken over, and this removes what they leave behind. It keeps no state, so a node that is
 * killed midway, or that learns of its retirement late, simply does it then.
 */
import { inBackground, type Runtime, type Storage } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { SpaceKeeper } from '@shoal/names'

const ROUND_MS = 500
const CACHE_FOLDER = 'cache'

interface Parts {
  readonly storage: Storage
  readonly blockLog: BlockLog
  readonly spaces: SpaceKeeper
  readonly isRetired: () => boolean
}

export class Wiper {
  readonly #runtime: Runtime
  readonly #parts: Parts
  #areBlocksWiped = false

  constructor(runtime: Runtime, parts: Parts) {
    this.#runtime = runtime
    this.#parts = parts
    this.#schedule()
  }

  /** The node is retired, and its files have no name, access key or block. */
  get isDone(): boolean {
    return this.#areBlocksWiped && !this.#hasBlocks && this.#parts.spaces.host.store.isWiped
  }

  get #hasBlocks(): boolean {
    const { blockCount, waitingBytes } = this.#parts.blockLog
    return blockCount + waitingBytes > 0
  }

  #schedule(): void {
    const { clock, log } = this.#runtime
    clock.after(ROUND_MS, () => {
      if (!this.#parts.isRetired()) return this.#schedule()
      const round = this.#round().finally(() => this.#schedule())
      inBackground(log, 'wiping the data folder', round)
    })
  }

  async #round(): Promise<void> {
    this.#parts.spaces.host.wipe()
    let isWiped = false
    try {
      isWiped = await this.#wipeBlocks()
    } finally {
      this.#areBlocksWiped = isWiped
    }
  }

  /** A dropped block stays in its segment until that is removed. */
  async #wipeBlocks(): Promise<boolean> {
    const { storage, blockLog } = this.#parts
    for (const name of await storage.list(CACHE_FOLDER)) await storage.remove(`${CACHE_FOLDER}/${name}`)
    while (!this.#hasBlocks) if ((await blockLog.compact({ minGarbageShare: 0 })) === undefined) return true
    return false
  }
}
