/**
 * The one fault that no design survives: a disk loses a sync and every trace of it, and its node starts again while no peer
 * that has heard of the sync can be reached. All that the node can see is then as if it had never made the sync.
 * Such a start is counted, and the log is given a trace, so that the checkers need excuse nothing.
 */
import { WAL_FOLDER } from '@shoal/names'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { copyFolder, folderOf } from '../sim/damage.ts'

/** The longest that a peer that has heard of the sync must stay in reach. */
const TELLING_MS = 1500

export class HiddenLosses {
  /** Starts after such a loss: those that were left for a peer to notice, and those that none could have. */
  readonly counts = { rolledBack: 0, unknowable: 0 }
  readonly #sim: SimCluster
  /** What became of the writes to each node's log since its last sync. */
  readonly #unsynced = new Map<SimNode, 'all lost' | 'some made'>()
  /** For each node whose log has lost its end without a trace, the position at which it seems to end. */
  readonly #seemingEnds = new Map<SimNode, number>()
  #toldByMs = 0

  constructor(sim: SimCluster) {
    this.#sim = sim
    for (const node of sim.nodes) node.disk.onSync = (path) => this.#noteSync(node, path)
    sim.onPowerOn = (node) => this.#review(node)
  }

  /** A node has just started whose peers have yet to tell it what it has lost. No fault may part them now. */
  get isBeingTold(): boolean {
    return this.#sim.clock.now() < this.#toldByMs
  }

  noteWrite(node: SimNode, path: string, isLost: boolean): void {
    if (folderOf(path) !== WAL_FOLDER) return
    this.#unsynced.set(node, isLost ? (this.#unsynced.get(node) ?? 'all lost') : 'some made')
  }

  /** Copies a node's folder. The result puts the copy back, and is for when the node is off. */
  copy(node: SimNode): () => void {
    // The copy may have a batch whose sync is under way.
    const [putBack, position] = [copyFolder(node.disk), positionOf(node) + 1]
    return () => {
      putBack()
      this.#seemingEnds.set(node, position)
    }
  }

  #noteSync(node: SimNode, path: string): void {
    const fate = folderOf(path) === WAL_FOLDER ? this.#unsynced.get(node) : undefined
    if (fate === undefined) return
    this.#unsynced.delete(node)
    if (fate === 'some made') this.#seemingEnds.delete(node)
    else if (!this.#seemingEnds.has(node)) this.#seemingEnds.set(node, positionOf(node))
  }

  #review(node: SimNode): void {
    const { network, running } = this.#sim
    const seemingEnd = this.#seemingEnds.get(node)
    this.#unsynced.delete(node)
    this.#seemingEnds.delete(node)
    const newest = node.disk.paths(WAL_FOLDER).findLast((path) => node.disk.peek(path).length > 0)
    if (seemingEnd === undefined || newest === undefined) return
    const canTell = ({ name, session }: (typeof running)[number]): boolean => {
      const links = [network.link(name, node.name), network.link(node.name, name)]
      const heardOf = session.spaces.host.greetings.positionOf(node.name)
      return heardOf > seemingEnd && links.every(({ cut, lossRate }) => !cut && !lossRate)
    }
    const witnesses = running.filter(canTell).map(({ name }) => name)
    if (witnesses.length > 0) {
      this.counts.rolledBack++
      this.#awaitTelling(node, witnesses)
    } else {
      this.counts.unknowable++
      node.disk.overwrite(newest, Buffer.concat([node.disk.peek(newest), Buffer.of(0xff)]))
    }
  }

  /** A node that answers a witness's letters has read the greeting that came with them. */
  #awaitTelling({ name }: SimNode, witnesses: readonly string[]): void {
    const { clock, network } = this.#sim
    this.#toldByMs = clock.now() + TELLING_MS
    network.onMessage = ({ from, to, kind, method, body }) => {
      const isAnswer = kind === 'response' && method === 'names.post' && body instanceof Object && 'greeting' in body
      if (isAnswer && from === name && witnesses.includes(to)) this.#toldByMs = 0
      if (!this.isBeingTold) network.onMessage = undefined
    }
  }
}

function positionOf({ session }: SimNode): number {
  return session?.spaces.host.store.position ?? Infinity
}
