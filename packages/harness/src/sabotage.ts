/** Safeguards taken away from outside, so that the nodes' own code has no switch for it. */
import type { Ref, Terms } from '@shoal/core'
import type { NodeSession } from '@shoal/node'
import type { SimDisk, SimTransport } from './sim/index.ts'

type Fields = Record<string, unknown>

/** For each safeguard, the fields to overwrite in a request. */
const ALTERATIONS = new Map<string, (method: string, request: Fields) => Fields | false>([
  ['fence', (method, { command }) => method === 'names.write' && isRecord(command) && { command: unfenced(command) }],
  ['holds', (method) => method === 'collection.hold' && { since: null }],
  ['sweep', (method) => method === 'collection.sweep' && { verdicts: [] }],
])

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
  const alter = ALTERATIONS.get(without ?? '')
  if (alter) {
    transport.call = (peer, method, request, options) =>
      call(peer, method, isRecord(request) ? { ...request, ...alter(method.name, request) } : request, options)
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

/** A write that finds its block stored then leaves it in the epoch that it had. */
export function sabotageStamps(without: string | undefined, { blockLog }: NodeSession): void {
  if (without !== 'stamp') return
  const [put, raise] = [blockLog.put.bind(blockLog), blockLog.raise.bind(blockLog)]
  const unstamped = (ref: Ref, terms: Terms): Terms => ({
    ...(blockLog.record(ref)?.terms ?? terms),
    policy: terms.policy,
  })
  blockLog.put = (block, terms) => put(block, unstamped(block.ref, terms))
  blockLog.raise = (ref, terms) => raise(ref, unstamped(ref, terms))
}

/** A space still learns the round's epoch, which the round checks, but turns no binding away. */
function unfenced(command: Fields): Fields {
  const { type, fence } = command
  if (type === 'fence' && isRecord(fence)) return { type, fence: { ...fence, floor: 0 } }
  return type === 'change' ? { ...command, provenance: undefined } : command
}

function isRecord(value: unknown): value is Fields {
  return typeof value === 'object' && value?.constructor === Object
}
