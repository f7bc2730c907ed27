/** The disks of one site, while it is their turn to fail. */
import { groupBy, randomInt, shuffled, type Random } from '@shoal/core'
import { WAL_FOLDER } from '@shoal/names'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { folderOf, HARM_NAMES, harmFile } from '../sim/damage.ts'
import type { HiddenLosses } from './hidden-losses.ts'
import { pick } from './scenario.ts'

const MAX_FILES_AT_ONCE = 4
const END_OF_LOG_BYTES = 1024
const MAX_LOSING_MS = 2000

export class FailingSite {
  readonly counts = { harmed: 0, lostWrites: 0 }
  readonly name: string
  readonly #sim: SimCluster
  readonly #random: Random
  readonly #hidden: HiddenLosses
  readonly #losing = new Set<SimNode>()

  constructor(sim: SimCluster, name: string, hidden: HiddenLosses) {
    this.#hidden = hidden
    this.name = name
    this.#sim = sim
    this.#random = sim.random
  }

  /** Any damage, to one node or to all. Some of them lose power with it, so that they must start from what is left. */
  strike(): void {
    const random = this.#random
    const nodes = this.#sim.select(this.name)
    for (const node of random.next() < 0.3 ? nodes : shuffled(random, nodes).slice(0, 1)) {
      const kind = random.next()
      if (random.next() < 0.25) this.#sim.crash(node.name)
      if (kind < 0.2) this.loseWrites(node, this.#someFolder(node))
      else if (kind < 0.35) this.harmFolder(node, this.#someFolder(node))
      else if (kind < 0.7) this.harmFile(node, this.#someFolder(node))
      else for (let count = 0; count < MAX_FILES_AT_ONCE; count++) this.harmFile(node, this.#someFolder(node))
    }
  }

  harmFile(node: SimNode, folder: string): void {
    const path = pick(this.#random, this.#pathsIn(node, folder))
    if (path !== undefined) this.#harm(node, [path])
  }

  /** Does the same to every file of it. */
  harmFolder(node: SimNode, folder: string): void {
    this.#harm(node, this.#pathsIn(node, folder))
  }

  /** Flips a bit in the last batches of the log, where damage looks most like a torn tail. */
  harmEndOfLog({ disk }: SimNode): void {
    const path = disk.paths(WAL_FOLDER).findLast((each) => disk.peek(each).length > END_OF_LOG_BYTES)
    if (path === undefined) return
    // A file is filled with zeros ahead of its batches.
    const last = disk.peek(path).findLastIndex((byte) => byte !== 0)
    disk.flipBit(path, Math.max(0, last - randomInt(this.#random, END_OF_LOG_BYTES)))
    this.counts.harmed++
  }

  /** For a while, the disk loses a share of the writes to a folder. */
  loseWrites(node: SimNode, folder: string, { share, durationMs } = this.#someLoss()): void {
    const { clock } = this.#sim
    const untilMs = clock.now() + durationMs
    this.#losing.add(node)
    node.disk.losesWrite = (path) => {
      const isAtRisk = this.#losing.has(node) && clock.now() < untilMs && folderOf(path) === folder
      const isLost = isAtRisk && this.#random.next() < share
      if (isLost) this.counts.lostWrites++
      this.#hidden.noteWrite(node, path, isLost)
      return isLost
    }
  }

  stopLosingWrites(): void {
    this.#losing.clear()
  }

  #someLoss(): { share: number; durationMs: number } {
    return { share: pick(this.#random, [0.2, 0.5, 1]) ?? 1, durationMs: randomInt(this.#random, MAX_LOSING_MS) }
  }

  #harm({ disk }: SimNode, paths: readonly string[]): void {
    const harm = pick(this.#random, HARM_NAMES) ?? 'flip'
    this.counts.harmed += paths.filter((path) => harmFile(disk, path, harm, this.#random)).length
  }

  /** Each folder is as likely as any other, however many files it has. */
  #someFolder({ disk }: SimNode): string {
    return pick(this.#random, [...groupBy(disk.allPaths, folderOf).keys()]) ?? ''
  }

  #pathsIn({ disk }: SimNode, folder: string): string[] {
    return disk.allPaths.filter((path) => folderOf(path) === folder)
  }
}
