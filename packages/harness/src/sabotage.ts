/** Safeguards taken away from outside, so that the nodes' own code has no switch for it. */
import type { NodeSession } from '@shoal/node'
import type { SimDisk, SimTransport } from './sim/index.ts'

export function sabotageDisk(without: string | undefined, disk: SimDisk): void {
  if (without === 'fsync') disk.ignoreSync = true
}

export function sabotageCalls(without: string | undefined, transport: SimTransport): void {
  const call = transport.call.bind(transport)
  if (without === 'confirmation') {
    transport.call = async (peer, method, request, options) =>
      method.name === 'repair.confirm' && Array.isArray(request)
        ? method.response.parse(request.map(() => true))
        : call(peer, method, request, options)
  }
  if (without === 'request-ids') {
    let tries = 0
    transport.call = (peer, method, request, options) =>
      method.name === 'names.write' && typeof request === 'object' && request && 'id' in request
        ? call(peer, method, { ...request, id: `${String(request.id)}.${++tries}` }, options)
        : call(peer, method, request, options)
  }
}

/** A replica that believes that it leads then answers reads at once. */
export function sabotageReads(without: string | undefined, { spaces: { host } }: NodeSession): void {
  if (without !== 'read-index') return
  const adopt = host.adopt.bind(host)
  const blind = (replica: ReturnType<typeof adopt>): ReturnType<typeof adopt> =>
    Object.assign(replica, { catchUp: async () => replica.raft.leadership !== undefined })
  for (const replica of host.replicas.values()) blind(replica)
  host.adopt = (store) => blind(adopt(store))
}
