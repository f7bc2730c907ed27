/** Who may talk to whom. This file decides; `dial.ts` and `visitor.ts` exchange the messages. */

import { createHmac, timingSafeEqual } from 'node:crypto'
import type { NodeId } from '@shoal/core'
import { z } from 'zod'
import { clusterSchema } from './messages.ts'

export const WIRE_VERSION = 2

const PROOF_BYTES = 32

/** The first message of each side. Later versions may add fields, and keep these, so that any two can say why they part. */
export const helloSchema = z.object({
  version: z.int().positive(),
  cluster: clusterSchema,
  proof: z.instanceof(Uint8Array).refine((proof) => proof.length === PROOF_BYTES),
})
export type Hello = z.infer<typeof helloSchema>

/** The listener's answer. Null is all that a peer without the secret gets. */
export const answerSchema = helloSchema.nullable()

export type Role = 'dialler' | 'listener'

/** The ids that Noise has authenticated. */
export type Ends = Readonly<Record<Role, NodeId>>

export interface Credentials {
  readonly id: NodeId
  readonly secret: string
  readonly cluster: () => string | undefined
}

export const WRONG_SECRET = 'the cluster secrets differ. Copy the secret from a node of the cluster, and check `secret`'

export function helloOf({ secret, cluster }: Credentials, role: Role, ends: Ends): Hello {
  return { version: WIRE_VERSION, cluster: cluster() ?? null, proof: proofOf(secret, role, ends) }
}

export function provesSecret({ secret }: Credentials, hello: Hello, role: Role, ends: Ends): boolean {
  return timingSafeEqual(hello.proof, proofOf(secret, role, ends))
}

/** Why two holders of the secret still cannot talk, if so. Both ends reach the same verdict, in the same words. */
export function disagreement(dialler: Hello, listener: Hello): string | undefined {
  if (dialler.version === listener.version) return clusterDisagreement(dialler.cluster, listener.cluster)
  const older = dialler.version < listener.version ? 'caller' : 'node'
  return `the node speaks wire version ${listener.version} and the caller version ${dialler.version}. Upgrade Shoal on the ${older}`
}

export function clusterDisagreement(dialler: string | null, listener: string | null): string | undefined {
  if (dialler === null || listener === null || dialler === listener) return undefined
  return `the node is in cluster ${listener} and the caller in cluster ${dialler}. Check the caller's \`bootstrap\`, \`cluster\` and \`data\``
}

// The ids make a proof useless to any other pair of peers, and the role makes it useless as an answer to itself.
function proofOf(secret: string, role: Role, { dialler, listener }: Ends): Uint8Array<ArrayBuffer> {
  return createHmac('sha256', secret).update(['shoal admission', role, dialler, listener].join('\n')).digest()
}
