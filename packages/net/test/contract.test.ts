import { seededRandom, type Transport } from '@shoal/core'
import { SimClock, SimNetwork } from '../../harness/src/sim/index.ts'
import { generateKey } from '../src/index.ts'
import { addressOfPeer, Loopback } from './support/loopback.ts'
import { describeTransport } from './transport-suite.ts'

describeTransport('libp2p', () => {
  const loopback = new Loopback()
  const keys = new Map<string, Uint8Array>()
  const addresses = new Map<string, string>()
  return {
    async node(name, at = name) {
      const key = keys.get(name) ?? (await generateKey())
      const node = await loopback.client({ key, listen: addresses.get(at) ?? '127.0.0.1:0' })
      keys.set(name, key)
      addresses.set(at, addressOfPeer(node.self))
      return node
    },
    client: () => loopback.client(),
    run: (story) => story,
    close: () => loopback.close(),
  }
})

describeTransport('the simulated network', () => {
  const clock = new SimClock()
  const network = new SimNetwork({ clock, random: seededRandom(1) })
  return {
    node: async (name, address): Promise<Transport> => network.attach(name, { address }),
    client: async (): Promise<Transport> => network.attach('client', { client: true }),
    run: (story) => clock.run(story),
    close: () => Promise.resolve(),
  }
})
