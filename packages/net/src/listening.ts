/** Where a node binds, and which addresses it gives to others. */

import { lookup } from 'node:dns/promises'
import { ConfigError, messageOf, systemCodeOf } from '@shoal/core'
import { addressOf, endpointOf, formatAddress, type Endpoint } from './address.ts'
import { MAX_ADDRESSES } from './limits.ts'

/** The part of `os.networkInterfaces()` that matters here. */
export interface InterfaceAddress {
  readonly address: string
  readonly family: 'IPv4' | 'IPv6'
  readonly internal: boolean
}

const LINK_LOCAL_IPV6 = /^fe[89ab]/i

/** The IP endpoint that `listen` stands for. A name with both kinds of address binds to IPv4. */
export async function resolveListen(listen: string): Promise<Endpoint> {
  const endpoint = configured('listen', listen)
  if (endpoint.kind === 'ip4' || endpoint.kind === 'ip6') return endpoint
  const family = { dns: 0, dns4: 4, dns6: 6 }[endpoint.kind]
  try {
    const { address, family: found } = await lookup(endpoint.host, { family, verbatim: false })
    return { kind: found === 6 ? 'ip6' : 'ip4', host: address, port: endpoint.port }
  } catch (error) {
    throw cannotListen(listen, error)
  }
}

/** The addresses at which others can reach a socket bound to `bound`. */
export function reachableAddresses(bound: Endpoint, interfaces: readonly InterfaceAddress[]): string[] {
  if (!isWildcard(bound)) return [addressOf(bound)]
  const [family, loopback] = bound.kind === 'ip6' ? ['IPv6', '::1'] : ['IPv4', '127.0.0.1']
  const external = interfaces
    .filter((each) => each.family === family && !each.internal && !LINK_LOCAL_IPV6.test(each.address))
    .map((each) => each.address)
  const hosts = external.length > 0 ? [...new Set(external)] : [loopback]
  return hosts.slice(0, MAX_ADDRESSES).map((host) => addressOf({ ...bound, host }))
}

export function announcedAddresses(announce: readonly string[]): string[] {
  if (announce.length > MAX_ADDRESSES) {
    throw new ConfigError(`\`announce\` has ${announce.length} addresses: keep at most ${MAX_ADDRESSES}`)
  }
  return announce.map((text) => {
    const endpoint = configured('announce', text)
    if (!isWildcard(endpoint) && endpoint.port !== 0) return addressOf(endpoint)
    throw new ConfigError(`cannot announce ${text}: give the host and port at which other nodes reach this one`)
  })
}

export function cannotListen(listen: string, cause: unknown): ConfigError {
  return new ConfigError(`cannot listen on ${formatAddress(listen)}: ${explain(cause)}`, { cause })
}

function explain(error: unknown): string {
  switch (systemCodeOf(error)) {
    case 'EADDRINUSE':
      return 'the port is in use. Stop the program that has it (perhaps this node, already running), or choose another port in `listen`.'
    case 'EACCES':
      return 'this user may not use that port. Choose one above 1023 in `listen`.'
    case 'EADDRNOTAVAIL':
    case 'EAFNOSUPPORT':
      return 'this machine has no such address. Put one of its own, or 0.0.0.0, in `listen`, and the address that others use in `announce`.'
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return 'the name does not resolve. Correct it, or put an IP address in `listen`.'
    default:
      return `${messageOf(error)}. Check \`listen\`.`
  }
}

function configured(key: string, text: string): Endpoint {
  try {
    return endpointOf(text)
  } catch (cause) {
    throw new ConfigError(`\`${key}\`: ${messageOf(cause)}`, { cause })
  }
}

function isWildcard({ host }: Endpoint): boolean {
  return host === '0.0.0.0' || host === '::'
}
