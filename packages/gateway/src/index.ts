export type * from './ports.ts'
export { type Gateway, startGateway } from './server.ts'
