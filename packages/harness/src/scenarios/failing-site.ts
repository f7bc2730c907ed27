/** The disks of one site, while it is their turn to fail. */
import { groupBy, randomInt, type Random } from '@shoal/core'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { folderOf, HARM_NAMES, harmFile } from '../sim/damage.ts'
import { pick } from './scenario.ts'

const MAX_FILES_AT_ONCE = 4
const MAX_LOSING_MS = 1000

export class FailingSite {
  readonly counts = { harmed: 0, lostWrites: 0 }
  readonly name: string
  readonly #sim: SimCluster
  readonly #random: Random

  constructor(sim: SimCluster, name: string) {
    this.name = name
    this.#sim = sim
    this.#random = sim.random
  }

  get nodes(): SimNode[] {
    return this.#sim.select(this.name)
  }

  /** Any damage, to one node or to all, running or stopped. */
  strike(): void {
    const random = this.#random
    const { nodes } = this
    for (const node of random.next() < 0.3 ? nodes : [pick(random, nodes) ?? []].flat()) {
      const kind = random.next()
      if (kind < 0.15) this.loseWrites(node, this.#someFolder(node))
      else if (kind < 0.3) this.harmFolder(node, this.#someFolder(node))
      else
        for (let left = kind < 0.7 ? 1 : MAX_FILES_AT_ONCE; left > 0; left--)
          this.harmFile(node, this.#someFolder(node))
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

  /** For a moment, the disk loses some or all of the writes to a folder. */
  loseWrites({ disk }: SimNode, folder: string): void {
    const { clock } = this.#sim
    const untilMs = clock.now() + randomInt(this.#random, MAX_LOSING_MS)
    const share = pick(this.#random, [0.2, 0.5, 1]) ?? 1
    disk.losesWrite = (path) => {
      const isLost = clock.now() < untilMs && folderOf(path) === folder && this.#random.next() < share
      if (isLost) this.counts.lostWrites++
      return isLost
    }
  }

  /** What is damaged stays so, and nothing more is. */
  end(): void {
    for (const { disk } of this.nodes) disk.losesWrite = undefined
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
