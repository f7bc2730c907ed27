/** Who a node is. All of it lives in the data folder, so a wiped node is a new node. */
import { randomBytes } from 'node:crypto'
import { readFile, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import { parseState, StateFile, systemCodeOf, type Storage } from '@shoal/core'
import { generateKey } from '@shoal/net'
import { z } from 'zod'

const IDENTITY_PATH = 'identity.json'
const SECRET_PATH = 'secret'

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
})

export type Identity = z.infer<typeof identitySchema>

export function identityFile(storage: Storage): StateFile<Identity> {
  return new StateFile(storage, IDENTITY_PATH, identitySchema)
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

/** The secret of a node whose configuration names none. It is made at first use. */
export async function ownSecret(storage: Storage): Promise<string> {
  const stored = await storage.read(SECRET_PATH)
  if (stored) return new TextDecoder().decode(stored).trim()
  const secret = newSecret()
  await storage.write(SECRET_PATH, new TextEncoder().encode(`${secret}\n`))
  return secret
}

/** How to reach the node that has, or had, a data folder. This reads the folder without opening it. */
export async function peekAtFolder(folder: string): Promise<Partial<Identity> & { secret: string | undefined }> {
  const read = (path: string): Promise<Buffer | undefined> =>
    readFile(join(folder, path)).catch((error: unknown) => {
      if (systemCodeOf(error) === 'ENOENT') return undefined
      throw error
    })
  const [identity, secret] = await Promise.all([read(IDENTITY_PATH), read(SECRET_PATH)])
  return {
    ...(identity && parseState(IDENTITY_PATH, identity, identitySchema)),
    secret: secret?.toString().trim(),
  }
}
