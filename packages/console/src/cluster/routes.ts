import type { Route } from '@shoal/gateway'
import type { ClusterPort } from './ports.ts'

export function clusterRoutes(_cluster: ClusterPort): Route[] {
  return []
}
