export * from './public.ts'

// The rest is for the command line and the project's own tests.
export { harnessOf } from './controls.ts'
export { Fleet } from './fleet.ts'
export { Layout, urlOf } from './layout.ts'
export { checkLinearizable } from './linearizability.ts'
export { ProcessRunner } from './processes.ts'
export * from './sim/index.ts'
export { SimCluster } from './sim-cluster.ts'
export { grid, readTopology } from './topology.ts'
export { runScenario, type Outcome, type ScenarioOptions } from './scenarios/index.ts'
