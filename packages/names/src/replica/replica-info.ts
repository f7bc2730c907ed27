import type { Transport } from '@shoal/core'
import { listReplicas, REPLICAS_PER_PAGE, type ReplicaInfo } from '../protocol.ts'
import { justPast, keys, NEW_HEAD, type Head } from '../state/layout.ts'
import { decode } from '../store/codec.ts'
import type { Replica } from './replica.ts'

/** Tells `status`, collection and `recover` which replicas the node has. It needs none of them to be working. */
export function serveReplicaList(transport: Transport, replicas: ReadonlyMap<string, Replica>): void {
  transport.handle(listReplicas, (after) => {
    const ids = [...replicas.keys()].filter((id) => id > after).sort()
    return ids
      .slice(0, REPLICAS_PER_PAGE)
      .flatMap((id) => replicas.get(id) ?? [])
      .map(infoOf)
  })
}

/** Where the head is on a bad page, an older one or none stands in. */
export function salvagedHeadOf({ area }: Replica): Head {
  const [row] = area.salvage(keys.head, justPast(keys.head))
  return { ...NEW_HEAD, ...(row && decode<Head>(row.value)) }
}

function infoOf(replica: Replica): ReplicaInfo {
  const { id, name, raft, where, applied, isDiverged } = replica
  const { revision, timeMs, closed, policy, policyAsOf } = salvagedHeadOf(replica)
  const has = {
    inDoubt: raft.doubt !== undefined,
    badPages: raft.needsSnapshot && !isDiverged,
    diverged: isDiverged,
    stuck: replica.needsRecovery || (replica.isDisputed && raft.leadership !== undefined),
  }
  const faults = (['inDoubt', 'badPages', 'diverged', 'stuck'] as const).filter((fault) => has[fault])
  return {
    id,
    name,
    voter: raft.id,
    where,
    last: raft.log.last,
    applied,
    faults,
    revision,
    timeMs,
    closed,
    policy,
    policyAsOf,
  }
}
