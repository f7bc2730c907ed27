/** Safeguards taken away from outside, so that the nodes' own code has no switch for it. */
import type { SimDisk, SimTransport } from './sim/index.ts'

export function sabotage(without: string | undefined, disk: SimDisk, transport: SimTransport): void {
  if (without === 'fsync') disk.ignoreSync = true
  if (without !== 'confirmation') return
  const call = transport.call.bind(transport)
  transport.call = async (peer, method, request, options) =>
    method.name === 'repair.confirm' && Array.isArray(request)
      ? method.response.parse(request.map(() => true))
      : call(peer, method, request, options)
}
