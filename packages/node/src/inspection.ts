import type { ClusterPort } from '@shoal/console'
import type { NodeSession } from './session.ts'
import type { Shoal } from './types.ts'

export function clusterPortOn(_session: NodeSession, _shoal: Shoal): ClusterPort {
  return {}
}
