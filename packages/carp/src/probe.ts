/** Second opinions: nobody is called down on one node's word while another can be asked. */
import { answerOf, method, nothingSchema, peerSchema, shuffled, type Peer, type Runtime } from '@shoal/core'
import { z } from 'zod'
import { MAX_MEMBERS } from './roster.ts'

/** Long enough for a busy process and a fresh handshake. A process that has died refuses at once. */
export const PROBE_TIMEOUT_MS = 3000
const WITNESSES = 2

const ping = method({
  name: 'carp.ping',
  lane: 'control',
  timeoutMs: PROBE_TIMEOUT_MS,
  request: nothingSchema,
  response: nothingSchema,
})

/** Asks a witness whether any of these peers answers it. */
const probe = method({
  name: 'carp.probe',
  lane: 'control',
  timeoutMs: PROBE_TIMEOUT_MS + 1000,
  request: z.array(peerSchema).max(MAX_MEMBERS),
  response: z.boolean(),
})

export function serveProbes(runtime: Runtime): void {
  runtime.transport.handle(ping, () => null)
  runtime.transport.handle(probe, (peers) => anyAnswers(runtime, peers))
}

/** True if none of `suspects` answers us, or any of a few of the `witnesses`. */
export async function confirmSilence(
  runtime: Runtime,
  suspects: readonly Peer[],
  witnesses: readonly Peer[],
): Promise<boolean> {
  const peers = suspects.map(({ id, addresses }) => ({ id, addresses }))
  const asked = shuffled(runtime.random, witnesses).slice(0, WITNESSES)
  const opinions = await Promise.all([
    anyAnswers(runtime, peers),
    ...asked.map((witness) => answerOf(runtime.transport.call(witness, probe, peers))),
  ])
  return !opinions.includes(true)
}

async function anyAnswers({ transport }: Runtime, peers: readonly Peer[]): Promise<boolean> {
  const answers = await Promise.all(peers.map((peer) => answerOf(transport.call(peer, ping, null))))
  return answers.includes(null)
}
