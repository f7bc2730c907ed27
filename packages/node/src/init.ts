/** Writes the files that a new node starts from. */
import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { dirname, join, resolve } from 'node:path'
import { ConfigError } from '@shoal/core'
import { formatAddress } from '@shoal/net'
import { stringify } from 'yaml'
import { loadConfig } from './config/load.ts'
import { newSecret } from './identity.ts'
import { DEFAULT_GROUP, foundCluster } from './open-node.ts'

const FIRST_PORT = 7400
const PORTS_TRIED = 100

interface InitOptions {
  readonly file: string
  readonly group?: string | undefined
  readonly listen?: string | undefined
  readonly join?: { readonly address: string; readonly secretFile: string } | undefined
}

interface Initialised {
  readonly config: string
  readonly secretFile: string
  readonly listen: string
  /** Only for a first node: one that joins learns it when it starts. */
  readonly cluster: string | undefined
}

/** Everything is checked before anything is written, and nothing is overwritten. */
export async function initNode({
  file,
  group = DEFAULT_GROUP,
  listen,
  join: joining,
}: InitOptions): Promise<Initialised> {
  const config = resolve(file)
  const [data, secretFile] = [join(dirname(config), 'data'), join(dirname(config), 'secret')]
  const checked = await loadConfig({
    data,
    group,
    listen,
    bootstrap: joining?.address,
    secret: joining && { file: joining.secretFile },
  })
  const hasSecret = joining !== undefined && resolve(joining.secretFile) === secretFile
  const taken = [config, join(data, 'identity.json'), ...(hasSecret ? [] : [secretFile])].find(existsSync)
  if (taken) throw new ConfigError(`${taken} already exists, and \`init\` overwrites nothing. Use an empty folder.`)

  const bootstrap = checked.bootstrap.map(formatAddress)
  // Only a node that joins another machine is opened to the network without being asked.
  const host = bootstrap.every(isLoopback) ? '127.0.0.1' : '0.0.0.0'
  const address = checked.listen ? formatAddress(checked.listen) : `${host}:${await firstFreePort(bootstrap)}`

  await mkdir(dirname(config), { recursive: true })
  const cluster = joining ? undefined : await foundCluster(data)
  const privately = { mode: 0o600, flag: 'wx', flush: true }
  if (!hasSecret) await writeFile(secretFile, `${checked.secret ?? newSecret()}\n`, privately)
  await writeFile(config, template({ group, listen: address, bootstrap, cluster }), { flag: 'wx', flush: true })
  return { config, secretFile, listen: address, cluster }
}

export function isLoopback(address: string): boolean {
  return /^(127\.[\d.]+|localhost|\[::1\]):/.test(address)
}

export function isPortFree(port: number): Promise<boolean> {
  return new Promise((answer) => {
    const server = createServer()
    server.once('error', () => answer(false))
    server.listen(port, '127.0.0.1', () => server.close(() => answer(true)))
  })
}

async function firstFreePort(bootstrap: readonly string[]): Promise<number> {
  for (let port = FIRST_PORT; port < FIRST_PORT + PORTS_TRIED; port++) {
    const isNeighbours = bootstrap.some((address) => isLoopback(address) && address.endsWith(`:${port}`))
    if (!isNeighbours && (await isPortFree(port))) return port
  }
  return FIRST_PORT
}

function template(values: { group: string; listen: string; bootstrap: string[]; cluster: string | undefined }): string {
  const { group, listen, bootstrap, cluster } = values
  const yaml = (value: unknown): string => stringify(value, { collectionStyle: 'flow' }).trim()
  const membership = cluster
    ? `# The only cluster that this node may be part of. With a new disk, add \`bootstrap\` to rejoin it.
cluster: ${yaml(cluster)}

# The cluster's copies of each block. This is fixed when the node first starts.
replication: { groups: 3, perGroup: 1 }`
    : `# Any members of the cluster. Once it has joined, the node also remembers the others.
bootstrap: ${yaml(bootstrap)}`

  return `# A Shoal node. Start it with: shoal node

# The site that this node belongs to. Copies are spread over sites. This is fixed when the node first starts.
group: ${yaml(group)}

# Its key and its blocks, relative to this file.
data: ./data

# 127.0.0.1 serves this machine alone, and 0.0.0.0 every network. Behind a forwarded port, add \`announce\`.
listen: ${yaml(listen)}

# Whoever has the secret can read and write everything.
secret: { file: ./secret }

${membership}

# S3 and the JSON API, for callers with a key from \`shoal key create\`. Off when left out.
# http: 127.0.0.1:7480

# Its quota, and its share of the group's blocks. By default, the whole disk.
# capacity: 500GB

# The nodes with the highest bandwidth x cpu become the group's superpeers.
# merit: { bandwidth: 1, cpu: 1 }

# How long a node may be down before its copies are rebuilt elsewhere.
# repair: { after: 10m }
`
}
