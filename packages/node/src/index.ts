export * from './public.ts'

// The rest is for the command line and the harness.
export { loadConfig } from './config/load.ts'
export { mapping, nameField, tuningFields, wholeNumber } from './config/schema.ts'
export { objectSource, readText, validated, yamlSource } from './config/source.ts'
export { newSecret } from './identity.ts'
export { initNode, isLoopback, isPortFree } from './init.ts'
export { openClient } from './open-client.ts'
export { foundCluster, openNode } from './open-node.ts'
export { assembleClient, assembleNode, type NodePlan, type NodeSession, type Session } from './session.ts'
export { backendOf, shoalOn } from './shoal.ts'
export { openForCommand } from './start.ts'
export { callRoll, statusOf } from './status.ts'
