/** Addresses: `host:port` for people, a TCP multiaddr on the wire. */

import { isIPv4, isIPv6 } from 'node:net'
import { InvalidInputError } from '@shoal/core'

export interface Endpoint {
  readonly kind: 'ip4' | 'ip6' | 'dns' | 'dns4' | 'dns6'
  readonly host: string
  readonly port: number
}

const KINDS = ['ip4', 'ip6', 'dns', 'dns4', 'dns6'] as const
const MULTIADDR = /^\/([^/]+)\/([^/]+)\/tcp\/([^/]+)\/?$/
const HOST_AND_PORT = /^(?:\[([^\]]*)\]|([^:[\]]*)):([^:]*)$/
const DNS_LABEL = /^(?!-)[\w-]{1,63}(?<!-)$/
const MAX_NAME_CHARS = 253
const MAX_PORT = 65_535

/** Turns `host:port` or a TCP multiaddr into a normalised multiaddr. */
export function parseAddress(text: string): string {
  return addressOf(endpointOf(text))
}

/** `host:port`, for messages. What is not an address is shown as it is. */
export function formatAddress(address: string): string {
  const [, kind, host, port] = MULTIADDR.exec(address) ?? []
  if (kind === undefined) return address
  return kind === 'ip6' ? `[${host}]:${port}` : `${host}:${port}`
}

export function addressOf({ kind, host, port }: Endpoint): string {
  return `/${kind}/${host}/tcp/${port}`
}

export function endpointOf(text: string): Endpoint {
  const trimmed = text.trim()
  const { kind, host, port } = trimmed.startsWith('/') ? splitMultiaddr(trimmed) : splitHostAndPort(trimmed)
  if (!/^\d{1,5}$/.test(port) || Number(port) > MAX_PORT) {
    throw invalid(text, `the port must be a number from 0 to ${MAX_PORT}`)
  }
  const normalised = normaliseHost(kind, host)
  if (normalised === undefined) {
    const wanted = kind === 'ip4' ? 'an IPv4 address' : kind === 'ip6' ? 'an IPv6 address' : 'a host name'
    throw invalid(text, `"${host}" is not ${wanted}`)
  }
  return { kind, host: normalised, port: Number(port) }
}

type Parts = Omit<Endpoint, 'port'> & { readonly port: string }

function splitMultiaddr(text: string): Parts {
  if (text.includes('/p2p/')) throw invalid(text, 'leave out the /p2p/ part')
  const [, name, host = '', port = ''] = MULTIADDR.exec(text) ?? []
  const kind = KINDS.find((known) => known === name)
  if (kind === undefined) throw invalid(text, 'write host:port, or a TCP multiaddr such as /ip4/127.0.0.1/tcp/7400')
  return { kind, host, port }
}

function splitHostAndPort(text: string): Parts {
  if (text.includes('://')) throw invalid(text, `write host:port, without "${text.slice(0, text.indexOf('://'))}://"`)
  const [, bracketed, host = '', port] = HOST_AND_PORT.exec(text) ?? []
  if (port === undefined) throw invalid(text, likelyFix(text))
  if (bracketed !== undefined) return { kind: 'ip6', host: bracketed, port }
  if (host === '') throw invalid(text, `add a host, as in 127.0.0.1${text}`)
  return { kind: /^[\d.]+$/.test(host) ? 'ip4' : 'dns', host, port }
}

function likelyFix(text: string): string {
  if (/^\d+$/.test(text)) return `add a host, as in 127.0.0.1:${text}`
  if (/^([\w.-]+|\[.+\])$/.test(text)) return `add a port, as in ${text}:7400`
  if (text.includes(':')) return 'write host:port, with an IPv6 address in brackets, as in [::1]:7400'
  return 'write host:port, as in 127.0.0.1:7400'
}

function normaliseHost(kind: Endpoint['kind'], host: string): string | undefined {
  if (kind === 'ip4') return isIPv4(host) ? host : undefined
  if (kind === 'ip6') {
    // A zone (`%eth0`) means nothing on another machine.
    return isIPv6(host) && !host.includes('%') ? new URL(`http://[${host}]`).hostname.slice(1, -1) : undefined
  }
  const labels = host.replace(/\.$/, '').split('.')
  return host.length <= MAX_NAME_CHARS && labels.every((label) => DNS_LABEL.test(label))
    ? host.toLowerCase()
    : undefined
}

function invalid(text: string, fix: string): InvalidInputError {
  return new InvalidInputError(`"${text}" is not an address: ${fix}`)
}
