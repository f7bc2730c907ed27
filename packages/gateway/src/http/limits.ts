/** What a client may cost the gateway. Nothing limits the whole time of a request that keeps moving. */
export interface Limits {
  readonly maxConnections: number
  /** Requests sent on one connection ahead of their turn. */
  readonly maxPipelined: number
  /** The request line and the headers together. */
  readonly maxHeaderBytes: number
  /** For the headers to arrive, and before that, for a TLS handshake. */
  readonly headersTimeoutMs: number
  /** Between requests. It outlasts the minute for which proxies often keep a connection. */
  readonly idleTimeoutMs: number
  /** With no byte moved, while it is the client that we wait for. */
  readonly stallTimeoutMs: number
  /** For how long content is discarded after an answer that came before it. */
  readonly lingerMs: number
  /** For requests to finish when the gateway closes. */
  readonly closeGraceMs: number
  /** How often the times above are checked. */
  readonly sweepMs: number
}

export const LIMITS: Limits = {
  maxConnections: 1024,
  maxPipelined: 32,
  maxHeaderBytes: 32 * 1024,
  headersTimeoutMs: 20_000,
  idleTimeoutMs: 75_000,
  stallTimeoutMs: 60_000,
  lingerMs: 10_000,
  closeGraceMs: 5000,
  sweepMs: 1000,
}
