export { endpointOf, formatAddress, parseAddress } from './address.ts'
export { generateKey, nodeIdOf } from './identity.ts'
export { openTransport } from './open.ts'
export type { TransportOptions } from './options.ts'
