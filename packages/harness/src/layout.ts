/** A test cluster's folder: a secret, `client.yaml`, and a YAML file and a data folder for each node. */
import { randomInt } from 'node:crypto'
import { existsSync, realpathSync } from 'node:fs'
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { ConfigError, parseState } from '@shoal/core'
import { foundCluster, isPortFree, newSecret } from '@shoal/node'
import { stringify } from 'yaml'
import { z } from 'zod'
import { nextNode, type NodeSpec, type Tuning } from './topology.ts'

const STATE_FILE = 'harness.json'
/** Below the ports that systems give to outgoing connections, so that a stopped node's port stays free. */
const PORTS = { from: 20_000, to: 32_000, attempts: 1000 }

export interface PlacedNode extends NodeSpec {
  readonly port: number
  readonly httpPort: number
}

export function urlOf({ httpPort }: PlacedNode): string {
  return `http://127.0.0.1:${httpPort}`
}

const stateSchema = z.object({
  cluster: z.string(),
  nodes: z.array(
    z.object({ name: z.string(), group: z.string(), port: z.int(), httpPort: z.int(), tuning: z.custom<Tuning>() }),
  ),
})

export class Layout {
  readonly dir: string
  readonly #cluster: string
  readonly #nodes: PlacedNode[]

  static exists(dir: string): boolean {
    return existsSync(join(dir, STATE_FILE))
  }

  /** Founds a new cluster in `dir`. */
  static async create(dir: string, specs: readonly NodeSpec[]): Promise<Layout> {
    const paths = ['secret', 'client.yaml', ...specs.flatMap(({ name }) => [name, `${name}.yaml`])]
    const taken = paths.map((path) => join(dir, path)).find(existsSync)
    if (taken) throw new ConfigError(`${taken} already exists. Give the cluster an empty folder.`)
    await mkdir(dir, { recursive: true })
    await writeFile(join(dir, 'secret'), `${newSecret()}\n`, { mode: 0o600 })
    const layout = new Layout(dir, await foundCluster(resolve(dir, specs[0]?.name ?? '')), [])
    for (const spec of specs) await layout.#place(spec)
    await layout.#write(layout.nodes)
    return layout
  }

  static async open(dir: string): Promise<Layout> {
    if (!Layout.exists(dir))
      throw new ConfigError(`there is no cluster in ${dir}. Start one with \`shoal cluster up\`.`)
    const { cluster, nodes } = parseState(STATE_FILE, await readFile(join(dir, STATE_FILE)), stateSchema)
    return new Layout(dir, cluster, nodes)
  }

  private constructor(dir: string, cluster: string, nodes: PlacedNode[]) {
    this.dir = realpathSync(dir)
    this.#cluster = cluster
    this.#nodes = nodes
  }

  get nodes(): readonly PlacedNode[] {
    return this.#nodes
  }

  get clientFile(): string {
    return join(this.dir, 'client.yaml')
  }

  fileOf({ name }: NodeSpec, extension: 'yaml' | 'log' | 'pid'): string {
    return join(this.dir, `${name}.${extension}`)
  }

  /** Adds a node like the first one of its group, or of the cluster, but for what `tuning` says. */
  async add(group: string, tuning: Tuning = {}): Promise<PlacedNode> {
    const model = this.#nodes.find((node) => node.group === group) ?? this.#nodes[0]
    const node = await this.#place(nextNode(this.#nodes, group, { ...model?.tuning, ...tuning }))
    await this.#write([node])
    return node
  }

  async #place(spec: NodeSpec): Promise<PlacedNode> {
    const taken = this.#nodes.flatMap(({ port, httpPort }) => [port, httpPort])
    for (let attempt = 0; attempt < PORTS.attempts; attempt++) {
      const port = randomInt(PORTS.from, PORTS.to)
      const node = { ...spec, port, httpPort: port + 1 }
      if (taken.includes(port) || taken.includes(node.httpPort)) continue
      if (!(await isPortFree(port)) || !(await isPortFree(node.httpPort))) continue
      this.#nodes.push(node)
      return node
    }
    throw new ConfigError(`no free port was found between ${PORTS.from} and ${PORTS.to}.`)
  }

  async #write(newNodes: readonly PlacedNode[]): Promise<void> {
    const addressOf = ({ port }: PlacedNode): string => `127.0.0.1:${port}`
    const shared = { cluster: this.#cluster, secret: { file: './secret' } }
    for (const node of newNodes) {
      const { name, group, tuning } = node
      const bootstrap = this.#nodes.filter((other) => other !== node).map(addressOf)
      const addresses = { listen: addressOf(node), http: `127.0.0.1:${node.httpPort}`, bootstrap }
      const config = { name, group, data: `./${name}`, ...addresses, ...shared, ...tuning }
      await writeFile(this.fileOf(node, 'yaml'), stringify(config))
    }
    await replace(this.clientFile, stringify({ bootstrap: this.#nodes.map(addressOf), ...shared }))
    await replace(
      join(this.dir, STATE_FILE),
      JSON.stringify({ version: 1, cluster: this.#cluster, nodes: this.#nodes }),
    )
  }
}

/** A client may be reading the file at this moment. */
async function replace(file: string, text: string): Promise<void> {
  await writeFile(`${file}.new`, text)
  await rename(`${file}.new`, file)
}
