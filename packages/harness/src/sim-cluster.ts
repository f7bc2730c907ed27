import { inspect } from 'node:util'
import {
  DamageLog,
  invariant,
  seededRandom,
  ShoalError,
  silentLogger,
  StateFiles,
  type Logger,
  type Random,
  type Runtime,
} from '@shoal/core'
import { assembleClient, assembleNode, type NodePlan, type NodeSession, type Session } from '@shoal/node'
import { DEFAULT_SETTINGS, fetchView, openViewFile, type ClusterSettings } from '@shoal/overlay'
import { sabotageCalls, sabotageDisk, sabotageReads, sabotageStamps } from './sabotage.ts'
import { sabotageFiles, sabotageGreetings, sabotageReplicas } from './sabotage-damage.ts'
import { NodeClock, SimClock, SimDisk, SimNetwork, type SimTransport } from './sim/index.ts'

const MAX_BOOTSTRAP = 4

export interface SimClusterOptions {
  readonly seed: string | number
  readonly settings?: Partial<Omit<ClusterSettings, 'id'>>
  readonly outAfterMs?: number
  readonly segmentBytes?: number
  readonly cacheBytes?: number
  readonly entriesKept?: number
  readonly checkpointBytes?: number
  readonly pageBytes?: number
  readonly fileBytes?: number
  readonly collection?: NodePlan['collection']
  /** A safeguard to take away from every node. */
  readonly without?: string | undefined
}

interface SimNodeOptions extends Partial<NodePlan['profile']> {
  readonly quotaBytes?: number
  readonly uploadBytesPerSecond?: number
}

/** A simulated machine. Its name is also its node id. */
export interface SimNode {
  readonly name: string
  readonly group: string
  readonly options: SimNodeOptions
  readonly disk: SimDisk
  /** How many times it has been switched on. */
  starts: number
  address: string
  bootstrap: readonly string[]
  /** There from the moment that it is switched on. */
  power: { readonly transport: SimTransport; readonly clock: NodeClock } | undefined
  /** There once it serves. */
  session: NodeSession | undefined
}

/** The real nodes' code on a simulated clock, network and disks. Its promises settle while `clock` is being run. */
export class SimCluster {
  readonly clock = new SimClock()
  readonly random: Random
  readonly network: SimNetwork
  readonly settings: ClusterSettings
  readonly nodes: SimNode[] = []
  /** What any node logged as an error: a bug, in a simulation. */
  readonly errors: unknown[] = []
  /** Before the node has read anything. */
  onPowerOn: ((node: SimNode) => void) | undefined
  onStart: ((node: SimNode, session: NodeSession) => void) | undefined
  readonly #byTarget = new Map<string, SimNode[]>()
  readonly #options: SimClusterOptions
  readonly #log: Logger = { ...silentLogger, error: (fields, message) => this.errors.push({ message, ...fields }) }
  #clients = 0

  constructor(options: SimClusterOptions) {
    this.#options = options
    this.random = seededRandom(options.seed)
    this.network = new SimNetwork({ clock: this.clock, random: this.random })
    this.settings = { ...DEFAULT_SETTINGS, ...options.settings, id: 'simulated' }
  }

  get running(): (SimNode & { session: NodeSession })[] {
    return this.nodes.filter((node): node is SimNode & { session: NodeSession } => node.session !== undefined)
  }

  /** `errors`, as sentences. */
  get bugs(): string[] {
    return this.errors.map((error) => (typeof error === 'string' ? error : inspect(error)))
  }

  /** Amid faults, an operation may fail as it would for a user. Any other error is a bug. */
  noteFailure(error: unknown): void {
    if (!(error instanceof ShoalError)) this.errors.push(error)
  }

  /** The nodes that have this name, or are in this group. */
  select(target: string): SimNode[] {
    return [...(this.#byTarget.get(target) ?? [])]
  }

  session(name: string): NodeSession {
    const session = this.select(name)[0]?.session
    invariant(session, `${name} is running`)
    return session
  }

  /** Joins groups `g1`… of nodes `g1n1`…, one after another. */
  async grow(groups: number, nodes: number, options: SimNodeOptions = {}): Promise<void> {
    for (let group = 1; group <= groups; group++) {
      for (let node = 1; node <= nodes; node++) await this.add(`g${group}`, options)
    }
  }

  /** Joins one more node. The very first founds the cluster. */
  async add(group: string, options: SimNodeOptions = {}): Promise<SimNode> {
    const name = `${group}n${this.select(group).length + 1}`
    const disk = new SimDisk({ clock: this.clock, random: this.random })
    const bootstrap = this.someAddresses()
    const node: SimNode = {
      name,
      group,
      options,
      disk,
      starts: 0,
      address: name,
      bootstrap,
      power: undefined,
      session: undefined,
    }
    this.nodes.push(node)
    for (const target of [name, group]) this.#byTarget.set(target, [...this.select(target), node])
    await this.start(node)
    return node
  }

  /** Switches a node on. If it crashes meanwhile, this never settles. */
  async start(node: SimNode): Promise<void> {
    const { name, group, options, address, bootstrap } = node
    const transport = this.network.attach(name, { address, uploadBytesPerSecond: options.uploadBytesPerSecond })
    const clock = new NodeClock(this.clock)
    const world: Runtime = { clock, transport, random: this.random, log: this.#log }
    this.onPowerOn?.(node)
    sabotageFiles(this.#options.without, node.disk, node.starts === 0)
    sabotageGreetings(this.#options.without, transport)
    sabotageDisk(this.#options.without, node.disk)
    sabotageCalls(this.#options.without, transport)
    const storage = node.disk.mount()
    const power = { transport, clock }
    node.power = power
    node.starts++
    try {
      const { weight = 1, merit = 1, quotaBytes, capacityBytes = quotaBytes ?? 1e12 } = options
      const isFounding = node === this.nodes[0] && node.starts === 1
      const stateFiles = new StateFiles(storage, new DamageLog(this.#log))
      const viewFile = await openViewFile(stateFiles)
      // To a node that has lost its view, its operator gives other members' addresses, or says that there are none.
      const guides =
        node.starts === 1 ? bootstrap : this.nodes.flatMap((other) => (other === node ? [] : other.address))
      const view =
        viewFile.state ??
        (isFounding || this.nodes.length === 1
          ? { settings: this.settings, groups: [] }
          : await fetchView(world, guides, group, weight))
      const { checkpointBytes, pageBytes, fileBytes } = this.#options
      const { outAfterMs = 600_000, segmentBytes, entriesKept, cacheBytes = 2 ** 30 } = this.#options
      const profile = { name, weight, merit, capacityBytes }
      const plan = {
        group,
        stateFiles,
        viewFile,
        view,
        profile,
        bootstrap,
        quotaBytes,
        cacheBytes,
        outAfterMs,
        segmentBytes,
        entriesKept,
        checkpointBytes,
        pageBytes,
        fileBytes,
        isFounding,
        collection: this.#options.collection,
      }
      const session = await assembleNode(world, storage, plan)
      if (node.power !== power) return
      sabotageReads(this.#options.without, session)
      sabotageStamps(this.#options.without, session)
      sabotageReplicas(this.#options.without, session)
      node.session = session
      this.onStart?.(node, session)
    } catch (error) {
      if (node.power === power) this.#cutPower(node)
      throw error
    }
  }

  /** Cuts the power of nodes or groups: what was not synced is lost. */
  crash(...targets: string[]): void {
    for (const node of targets.flatMap((target) => this.select(target))) this.#cutPower(node)
  }

  /** Switches on those of the nodes or groups that are off. */
  async restart(...targets: string[]): Promise<void> {
    const off = targets.flatMap((target) => this.select(target)).filter(({ power }) => power === undefined)
    await Promise.all(off.map((node) => this.start(node)))
  }

  connect(options: { group?: string; bootstrap?: readonly string[] } = {}): Promise<Session> {
    const transport = this.network.attach(`client${++this.#clients}`, { client: true })
    sabotageCalls(this.#options.without, transport)
    const world = { clock: this.clock, transport, random: this.random, log: this.#log }
    return assembleClient(world, { bootstrap: this.someAddresses(), ...options })
  }

  /** From now on, tells of blocks that cross the network, with the groups at both ends. A client has none. */
  onBlocksSent(listener: (from: string | undefined, to: string | undefined, count: number) => void): void {
    this.network.onMessage = ({ from, to, method, body }) => {
      if (!method.startsWith('blocks.')) return
      const items: unknown[] = Array.isArray(body) ? body : [{ bytes: body }]
      const count = items.filter(
        (item) => item instanceof Object && 'bytes' in item && item.bytes instanceof Uint8Array,
      ).length
      if (count > 0) listener(this.select(from)[0]?.group, this.select(to)[0]?.group, count)
    }
  }

  #cutPower(node: SimNode): void {
    if (node.power === undefined) return
    node.power.clock.stop()
    void node.power.transport.close()
    node.disk.crash()
    node.power = node.session = undefined
  }

  someAddresses(): string[] {
    const { running } = this
    const step = Math.max(1, running.length / MAX_BOOTSTRAP)
    const offset = this.random.next() * step
    const picks = Array.from({ length: MAX_BOOTSTRAP }, (_, index) => running[Math.floor(offset + index * step)])
    return picks.flatMap((node) => node?.address ?? [])
  }
}
