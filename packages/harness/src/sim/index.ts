/** A clock, a network and a disk that do no real I/O, so that one seed replays a whole run. */

export { SimClock } from './clock.ts'
export { SimDisk } from './disk.ts'
export { SimNetwork, type ServedCall, type SimMessage } from './network.ts'
export { SimTransport } from './transport.ts'
export { NodeClock } from './node-clock.ts'
