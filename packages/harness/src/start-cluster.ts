/** A whole cluster in this process, on real sockets and real disks, for users' own tests. */
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { InvalidInputError, silentLogger } from '@shoal/core'
import { backendOf, connect, loadConfig, openNode, serve, type NodeConfig, type Shoal } from '@shoal/node'
import { Fleet, type Runner } from './fleet.ts'
import { Layout, urlOf, type PlacedNode } from './layout.ts'
import { grid } from './topology.ts'

export interface ClusterOptions extends Pick<NodeConfig, 'replication' | 'superpeers' | 'capacity' | 'repair' | 'gc'> {
  /** They are named `g1`, `g2`… By default, 3. */
  readonly groups?: number | undefined
  /** In each group. They are named `g1n1`, `g1n2`… By default, 1. */
  readonly nodes?: number | undefined
  /** An empty folder to keep the cluster in. By default, a temporary one that `close` removes. */
  readonly dir?: string | undefined
}

/** A target is the name of a node or of a group. */
export interface Cluster {
  /** A client, connected already. */
  readonly client: Shoal
  /** The path of a YAML file for `connect` or the `shoal` command. */
  readonly clientConfig: string
  /** `http` is the URL of the node's S3 endpoint. */
  readonly nodes: readonly {
    readonly name: string
    readonly group: string
    readonly running: boolean
    readonly http: string
  }[]
  /** A running node's own SDK. */
  node(name: string): Shoal
  /** Ends nodes at once, with no wait for copies that are on their way. */
  kill(...targets: string[]): Promise<void>
  stop(...targets: string[]): Promise<void>
  /** Starts nodes again, and resolves once the cluster has taken them back. */
  start(...targets: string[]): Promise<void>
  /** Joins one more node, founding its group if that is new, and gives its name. */
  add(group: string): Promise<string>
  close(): Promise<void>
}

export async function startCluster({ groups = 3, nodes = 1, dir, ...tuning }: ClusterOptions = {}): Promise<Cluster> {
  const specs = grid(groups, nodes, tuning)
  const layout = await Layout.create(dir ?? (await mkdtemp(join(tmpdir(), 'shoal-'))), specs)
  const runner = new InProcessRunner(layout)
  const fleet = new Fleet(layout, runner)
  const takeDown = async (): Promise<void> => {
    await fleet.down()
    if (dir === undefined) await rm(layout.dir, { recursive: true, force: true })
  }
  const client = await fleet
    .up()
    .then(() => connect(layout.clientFile))
    .catch(async (error: unknown) => {
      await takeDown()
      throw error
    })

  return {
    client,
    clientConfig: layout.clientFile,
    get nodes() {
      return layout.nodes.map((node) => ({
        name: node.name,
        group: node.group,
        running: runner.running.has(node.name),
        http: urlOf(node),
      }))
    },
    node(name) {
      const node = runner.running.get(name)
      if (node) return node.shoal
      throw new InvalidInputError(`this cluster has no running node ${JSON.stringify(name)}`)
    },
    kill: (...targets) => fleet.end(targets, 'kill'),
    stop: (...targets) => fleet.end(targets, 'stop'),
    start: (...targets) => fleet.start(targets),
    add: async (group) => (await fleet.add(group)).name,
    close: () => client.close().finally(takeDown),
  }
}

class InProcessRunner implements Runner {
  readonly running = new Map<string, { shoal: Shoal; abruptly: boolean }>()
  readonly #layout: Layout

  constructor(layout: Layout) {
    this.#layout = layout
  }

  async isRunning({ name }: PlacedNode): Promise<boolean> {
    return this.running.has(name)
  }

  async start(node: PlacedNode): Promise<void> {
    const config = await loadConfig(this.#layout.fileOf(node, 'yaml'))
    const session = await openNode(config, silentLogger)
    const close = (): Promise<void> => {
      this.running.delete(node.name)
      return session.close({ abruptly: entry.abruptly })
    }
    const entry = {
      shoal: await serve(session, await config.http(), { ...backendOf(session), close }),
      abruptly: false,
    }
    this.running.set(node.name, entry)
  }

  async end({ name }: PlacedNode, how: 'stop' | 'kill'): Promise<void> {
    const entry = this.running.get(name)
    if (entry === undefined) return
    entry.abruptly = how === 'kill'
    await entry.shoal.close()
  }
}
