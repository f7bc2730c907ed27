/** Node's server, set up from the YAML, with errors that say what to change there. */
import { createPrivateKey, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type Server, type ServerOptions } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { isIPv6 } from 'node:net'
import { ConfigError, invariant, messageOf, systemCodeOf } from '@shoal/core'
import type { HttpSettings } from '../ports.ts'
import type { Limits } from './limits.ts'

export type Address = Pick<HttpSettings, 'host' | 'port' | 'tls'>

export function serverFor({ tls }: Address, limits: Limits): Server {
  const options: ServerOptions = {
    maxHeaderSize: limits.maxHeaderBytes,
    headersTimeout: limits.headersTimeoutMs,
    keepAliveTimeout: limits.idleTimeoutMs,
    connectionsCheckingInterval: limits.sweepMs,
    requestTimeout: 0,
    // Node's own refusal would have no request id.
    requireHostHeader: false,
  }
  const server = tls ? tlsServer(tls, options, limits) : createServer(options)
  server.maxConnections = limits.maxConnections
  // Their size bounds them. Past a count, Node would drop headers without a word.
  server.maxHeadersCount = 0
  return server
}

/** Resolves with the server's URL. */
export async function listen(server: Server, { host, port, tls }: Address): Promise<string> {
  const name = isIPv6(host) ? `[${host}]` : host
  try {
    await once(server.listen({ host, port }), 'listening')
  } catch (error) {
    const why = ADVICE[systemCodeOf(error) ?? ''] ?? `${messageOf(error)}. Check the address under \`http\`.`
    throw new ConfigError(`cannot serve HTTP on ${name}:${port}: ${why}`, { cause: error })
  }
  const address = server.address()
  invariant(address !== null && typeof address === 'object', 'a TCP server has a port')
  return `${tls ? 'https' : 'http'}://${name}:${address.port}`
}

const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use. Stop what uses it, or choose another port under `http`.',
  EACCES: 'this user may not use that port. Choose one above 1023 under `http`.',
  EADDRNOTAVAIL: 'this machine has no such address. Choose one of its own under `http`, or 0.0.0.0 for all.',
}

function tlsServer({ cert, key }: NonNullable<Address['tls']>, options: ServerOptions, limits: Limits): Server {
  try {
    // Node takes an empty file, or a key of another type than the certificate's, and then fails every handshake.
    if (cert === '' || key === '') throw new Error('a file is empty')
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error('the key is not its own')
    return createTlsServer({ ...options, cert, key, handshakeTimeout: limits.headersTimeoutMs })
  } catch (error) {
    const advice = '`http.tls` needs a certificate and its own private key, both in PEM, with no passphrase.'
    throw new ConfigError(`cannot use the TLS certificate (${messageOf(error)}). ${advice}`, { cause: error })
  }
}
