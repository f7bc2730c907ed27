/** Who a node is. All of it lives in the data folder, so a wiped node is a new node. */
import { randomBytes } from 'node:crypto'
import { readFile, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import { CorruptError, readState, systemCodeOf } from '@shoal/core'
import type { StateFile, StateFiles, StateSpec, Storage } from '@shoal/core'
import { generateKey } from '@shoal/net'
import { z } from 'zod'

const SECRET_PATH = 'secret'
/** A node writes these only once it has saved its identity. */
const LATER_FILES = ['cluster.json', 'cluster.copy.json', 'catalog.json', 'catalog.copy.json']

const identitySchema = z.object({
  /** The Ed25519 private key, in base64. */
  key: z.base64(),
  /** The size of the disk at first start: the node's weight if it has no `capacity`. */
  diskBytes: z.number().positive(),
  /** The cluster that it has joined or founded. */
  cluster: z.string().optional(),
  /** It has minted that id, and has yet to finish its first start, which makes the catalog. */
  founding: z.boolean().optional(),
  /** Where it last listened, so that commands on this machine can find it. */
  addresses: z.array(z.string()),
  /** The cluster's secret, if the node has made it because its configuration named none. */
  secret: z.string().optional(),
})

export type Identity = z.infer<typeof identitySchema>

const IDENTITY: StateSpec<Identity> = {
  name: 'identity',
  schema: identitySchema,
  hasCopy: true,
  plainFiles: ({ secret }): Record<string, string> => (secret === undefined ? {} : { [SECRET_PATH]: `${secret}\n` }),
}

/** Open it before anything else in the folder: once it is upgraded, earlier releases keep out. */
export function openIdentityFile(stateFiles: StateFiles): Promise<StateFile<Identity>> {
  return stateFiles.open(IDENTITY)
}

/** A folder that has lost its identity must not become a new node, with the votes and the cluster of the old one. */
export async function requireIdentityOrNoData(storage: Storage, folder: string): Promise<void> {
  const { latest, damaged } = await readState(storage, IDENTITY)
  if (latest) return
  const [files, segments] = await Promise.all([storage.list(''), storage.list('segments')])
  if (damaged.length > 0 || segments.length > 0 || files.some((name) => LATER_FILES.includes(name)))
    throw identityLost(folder)
}

export async function newIdentity(folder: string): Promise<Identity> {
  const { blocks, bsize } = await statfs(folder)
  const key = Buffer.from(await generateKey()).toString('base64')
  return { key, diskBytes: Math.max(1, blocks * bsize), addresses: [] }
}

export function newClusterId(): string {
  return randomBytes(16).toString('hex')
}

export function newSecret(): string {
  return randomBytes(32).toString('base64url')
}

/** A secret for a node that has none in its configuration or its identity: the one in the file `secret`, or a new one. */
export async function firstSecret(storage: Storage): Promise<string> {
  return (await plainSecret(storage)) ?? newSecret()
}

/** How to reach the node that has, or had, a data folder. This reads the folder without opening it. */
export async function peekAtFolder(folder: string): Promise<Partial<Identity>> {
  const read = (path: string): Promise<Buffer | undefined> =>
    readFile(join(folder, path)).catch((error: unknown) => {
      if (systemCodeOf(error) === 'ENOENT') return undefined
      throw error
    })
  const { latest, damaged } = await readState({ read }, IDENTITY)
  if (latest === undefined && damaged.length > 0) throw identityLost(folder)
  return { ...latest?.state, secret: latest?.state.secret ?? (await plainSecret({ read })) }
}

async function plainSecret(files: Pick<Storage, 'read'>): Promise<string | undefined> {
  return new TextDecoder().decode(await files.read(SECRET_PATH)).trim() || undefined
}

function identityLost(folder: string): CorruptError {
  return new CorruptError(
    `the node in ${folder} has lost its key: identity.json and identity.copy.json are both damaged or missing. ` +
      'Put identity.json back from a copy of this folder, however old. Or, if the cluster has other nodes, ' +
      'move the folder aside, start with an empty one and `bootstrap`, and `shoal retire` the old node.',
  )
}
