export type { Census } from './census.ts'
export { ClusterStore } from './cluster-store.ts'
export { quorumOf, satisfies } from './quorum.ts'
