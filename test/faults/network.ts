/** A bridge in the test's own namespace, where the clients are too, and a namespace on it for each node. */
import { command } from './system.ts'

const SUBNET = '10.77.0'
const BRIDGE = 'switch'
const [FIRST_HOST, HOST_COUNT] = [2, 250]
const ip = (line) => command('ip', ...line.split(' '))

export class Network {
  #addressesGiven = 0

  static async create() {
    await ip('link set lo up')
    // A bridge that is given no hardware address changes it with its ports.
    await ip(`link add ${BRIDGE} address 02:00:00:00:00:01 type bridge`)
    await ip(`address add ${SUBNET}.1/24 dev ${BRIDGE}`)
    await ip(`link set ${BRIDGE} up`)
    return new Network()
  }

  async addHost(name) {
    const host = new Host(`shoal-${name}`, () => `${SUBNET}.${FIRST_HOST + (this.#addressesGiven++ % HOST_COUNT)}`)
    await ip(`netns add ${host.namespace}`)
    await ip(`link add ${name} type veth peer name eth0 netns ${host.namespace}`)
    await ip(`link set ${name} master ${BRIDGE} up`)
    await ip(`-n ${host.namespace} link set lo up`)
    // Otherwise the filter would see, and drop, 64 KiB at a time in place of packets.
    await ip(`link set ${name} gso_max_segs 1`)
    await ip(`-n ${host.namespace} link set eth0 gso_max_segs 1 up`)
    await host.changeAddress()
    return host
  }
}

class Host {
  address
  #nextAddress

  constructor(namespace, nextAddress) {
    this.namespace = namespace
    this.#nextAddress = nextAddress
  }

  async changeAddress() {
    this.address = this.#nextAddress()
    await ip(`-n ${this.namespace} -4 address flush dev eth0`)
    await ip(`-n ${this.namespace} address add ${this.address}/24 dev eth0`)
  }

  /** Drops arriving packets that match an nftables expression. A sender is never told, as it would be of its own filter. */
  drop(match) {
    const chain = 'add chain ip faults arriving { type filter hook input priority 0; }'
    return this.#nft(`add table ip faults; ${chain}; add rule ip faults arriving iifname eth0 ${match} drop`)
  }

  heal() {
    return this.#nft('flush ruleset')
  }

  #nft(script) {
    return command('ip', 'netns', 'exec', this.namespace, 'nft', script)
  }
}

export function from(nodes) {
  return `ip saddr { ${nodes.map(({ host }) => host.address).join(', ')} }`
}
