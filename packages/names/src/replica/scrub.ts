import { answerOf, mapLimited, sleep, type Runtime } from '@shoal/core'
import type { Digests } from './digests.ts'
import type { Host } from './host.ts'
import { TICK_MS, type Replica } from './replica.ts'

const REPLICAS_AT_ONCE = 16
/** Long enough for an election. */
const LEADER_WAIT_MS = 3000

/** Every node does this, so each space that can have a leader is compared by it. */
export async function scrubReplicas({ clock }: Runtime, host: Host, digests: Digests): Promise<void> {
  const scrub = async (replica: Replica): Promise<void> => {
    const { raft } = replica
    await digests.checkRows(replica)
    if (replica.isBlank) return
    if (raft.leader === undefined) replica.rouse()
    for (const endMs = clock.now() + LEADER_WAIT_MS; raft.leader === undefined && clock.now() < endMs;)
      await sleep(clock, TICK_MS)
    if (raft.leadership && !replica.damage) await answerOf(digests.compare(replica, { awaitsAll: true }))
  }
  await mapLimited([...host.replicas.values()], REPLICAS_AT_ONCE, scrub)
}
