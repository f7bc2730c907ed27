import { isAlive } from '@shoal/carp'
import { listed, mapLimited, ShoalError, silentLogger, sleep, systemClock } from '@shoal/core'
import { callRoll, loadConfig, openClient } from '@shoal/node'
import type { Layout, PlacedNode } from './layout.ts'
import { select, type Tuning } from './topology.ts'

const STARTS_AT_ONCE = 4
const SETTLE_TIMEOUT_MS = 60_000
/** A space that has lost its majority never gets its voters in place, and must not stop the cluster from starting. */
const VOTERS_TIMEOUT_MS = 20_000
const POLL_MS = 100

/** How the nodes of a test cluster are run: as processes, or in this one. */
export interface Runner {
  isRunning(node: PlacedNode): Promise<boolean>
  /** Resolves once the node serves. */
  start(node: PlacedNode): Promise<void>
  /** Resolves once the node is gone. */
  end(node: PlacedNode, how: 'stop' | 'kill'): Promise<void>
}

/** The nodes of a test cluster. A target is the name of a node or of a group. */
export class Fleet {
  readonly layout: Layout
  readonly #runner: Runner

  constructor(layout: Layout, runner: Runner) {
    this.layout = layout
    this.#runner = runner
  }

  /** Starts every node. If one fails, none is left running. */
  async up(): Promise<void> {
    try {
      await this.#start(this.layout.nodes)
    } catch (error) {
      await this.#end(this.layout.nodes, 'kill')
      throw error
    }
  }

  down(): Promise<void> {
    return this.#end(this.layout.nodes, 'stop')
  }

  async start(targets: readonly string[]): Promise<void> {
    await this.#start(select(this.layout.nodes, targets))
  }

  async end(targets: readonly string[], how: 'stop' | 'kill'): Promise<void> {
    await this.#end(select(this.layout.nodes, targets), how)
  }

  async add(group: string, tuning?: Tuning): Promise<PlacedNode> {
    const node = await this.layout.add(group, tuning)
    await this.#start([node])
    return node
  }

  async #start(nodes: readonly PlacedNode[]): Promise<void> {
    const failures: unknown[] = []
    const start = async (node: PlacedNode): Promise<void> => {
      if (failures.length > 0 || (await this.#runner.isRunning(node))) return
      await this.#runner.start(node).catch((error: unknown) => failures.push(error))
    }
    // The first may be the founder, whom the others need.
    await mapLimited(nodes.slice(0, 1), 1, start)
    await mapLimited(nodes.slice(1), STARTS_AT_ONCE, start)
    if (failures.length > 0) throw failures[0]
    await this.#settle(nodes)
  }

  async #end(nodes: readonly PlacedNode[], how: 'stop' | 'kill'): Promise<void> {
    await Promise.all(nodes.map((node) => this.#runner.end(node, how)))
  }

  /** Waits until all nodes that answer agree on the cluster, with `started` in it. */
  async #settle(started: readonly PlacedNode[]): Promise<void> {
    const session = await openClient(await loadConfig(this.layout.clientFile), silentLogger)
    const votersDueMs = systemClock.now() + VOTERS_TIMEOUT_MS
    try {
      for (const deadlineMs = systemClock.now() + SETTLE_TIMEOUT_MS; ; await sleep(systemClock, POLL_MS)) {
        const { groups, reports } = await callRoll(session)
        const answering = groups.flatMap(({ members }) => members).filter(({ id }) => reports.has(id))
        const missing = started.filter(({ name }) => !answering.some((member) => member.name === name))
        const views = new Set(Array.from(reports.values(), ({ viewStamp }) => viewStamp))
        // Voters can be expected to reach their places only if all who are needed for that are up.
        const isWhole = groups.every(({ members }) => members.every(({ id, retired }) => retired || reports.has(id)))
        const areVotersMoving = isWhole && [...reports.values()].some(({ misplaced }) => misplaced > 0)
        const isAgreed = missing.length === 0 && views.size === 1 && answering.every(isAlive)
        if (isAgreed && (!areVotersMoving || systemClock.now() > votersDueMs)) return
        if (systemClock.now() < deadlineMs) continue
        const why =
          missing.length > 0 ? `${listed(missing.map(({ name }) => name))} did not join` : 'its nodes disagree'
        throw new ShoalError(
          `the cluster in ${this.layout.dir} is not ready after ${SETTLE_TIMEOUT_MS / 1000} s: ${why}.`,
        )
      }
    } finally {
      await session.close()
    }
  }
}
