export { endpointOf, formatAddress, parseAddress, type Endpoint } from './address.ts'
export { generateKey, nodeIdOf } from './identity.ts'
export { openTransport } from './open.ts'
export type { TransportOptions } from './options.ts'
