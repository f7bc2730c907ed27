export type { Census } from './census.ts'
export { ClusterStore } from './cluster-store.ts'
export { quorumFor, satisfies } from './quorum.ts'
