/** What `import … from 'shoal/harness'` gives. Every name here is a promise. */
export { startCluster, type Cluster, type ClusterOptions } from './start-cluster.ts'
