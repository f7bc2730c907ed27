import { systemClock, type Transport } from '@shoal/core'
import type { TransportOptions } from './options.ts'
import { startTransport } from './transport.ts'

/** Starts a transport on real sockets. It rejects with `ConfigError` if it cannot listen or announce as asked. */
export function openTransport(options: TransportOptions): Promise<Transport> {
  return startTransport(options, systemClock)
}
