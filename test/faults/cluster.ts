/** Three groups of nodes, and clients of both kinds. */
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect as dial, createServer } from 'node:net'
import { pipeline } from 'node:stream'
import { S3 } from '@aws-sdk/client-s3'
import { connect } from '@shoal/node'
import { until } from '../support/shell.ts'
import { Disk } from './disk.ts'
import { Network } from './network.ts'
import { HTTP_PORT, NodeProcess, PORT } from './node.ts'
import { command } from './system.ts'

const GROUPS = ['g1', 'g2', 'g3']
const WHOLE_TIMEOUT_MS = 120_000
/** A node that has lost its whole log and table is taken for an old copy, and `status` says so for an hour. */
const PAST_ROLLBACK = /was started from an old copy/

process.env.AWS_EC2_METADATA_DISABLED = 'true'
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'

export class Cluster {
  nodes: NodeProcess[] = []
  clients = []
  gateways = []

  /** The node that is never ended, so that a leak has the whole run to show. */
  get witness() {
    return this.nodes[0]
  }

  async start({ nodesPerGroup, diskMib }) {
    // `ip` keeps the names of namespaces under /run. With a /run of our own, they can clash with nobody's.
    await command('mount', '-t', 'tmpfs', 'run', '/run')
    const network = await Network.create()
    const secret = randomBytes(32).toString('hex')
    const bootstrap = () => this.nodes.map(({ host }) => `${host.address}:${PORT}`)
    for (const group of GROUPS) {
      for (let number = 1; number <= nodesPerGroup; number++) {
        const name = `${group}n${number}`
        const [host, disk] = [await network.addHost(name), await Disk.mount(`/run/${name}`, diskMib)]
        // So short that the longer faults put a node out, and its copies and votes move.
        const settings = { secret, bootstrap: bootstrap(), repair: { after: '15s' } }
        const node = new NodeProcess({ name, group, host, disk, settings, file: `/run/${name}.yaml` })
        this.nodes.push(node)
        await node.start()
      }
    }
    for (const group of GROUPS) this.clients.push(await connect({ secret, group, bootstrap: bootstrap() }))
    await this.whole()
    const key = await this.clients[0].keys.create('faults', { admin: true })
    for (const node of this.nodes) this.gateways.push(await gatewayOf(node, key))
  }

  /** Waits until every node is up, every block has all of its copies, and `status` warns of nothing. */
  async whole() {
    let status
    const isWhole = async () => {
      status = await this.clients[0].status()
      const up = status.groups.flatMap(({ nodes }) => nodes).filter(({ state }) => state === 'up')
      const warnings = status.warnings.filter((text) => !PAST_ROLLBACK.test(text))
      return up.length === this.nodes.length && status.underReplicated === 0 && warnings.length === 0
    }
    await until(isWhole, WHOLE_TIMEOUT_MS).catch((cause) => {
      throw new Error(`the cluster is not whole: ${JSON.stringify(status)}`, { cause })
    })
    return status
  }
}

/** Its endpoint is a relay on loopback, which follows the node to a new address as a name in DNS would. */
async function gatewayOf({ host }, { accessKey, secretKey }) {
  const relay = createServer({ noDelay: true }, (near) => {
    const far = dial({ host: host.address, port: HTTP_PORT, noDelay: true })
    pipeline(near, far, near, () => far.destroy())
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  return new S3({
    endpoint: `http://127.0.0.1:${relay.address().port}`,
    region: 'us-east-1',
    forcePathStyle: true,
    maxAttempts: 1,
    credentials: { accessKeyId: accessKey, secretAccessKey: secretKey },
  })
}
