export interface ClusterPort {}
