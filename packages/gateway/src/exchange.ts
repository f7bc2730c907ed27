import type { IncomingMessage, ServerResponse } from 'node:http'

/** One request and its answer. The server has not yet said `100 Continue`: whoever reads the body does. */
export interface Exchange {
  readonly request: IncomingMessage
  readonly response: ServerResponse
  readonly id: string
  /** Fires if the client goes away or stalls, or the gateway closes. */
  readonly signal: AbortSignal
  /** What metrics and the log call it, such as `PutObject`: one of a fixed few, never the user's text. */
  operation: string
}

/** It answers its own failures. If it rejects all the same, the server logs that, and answers 500 or hangs up. */
export type Handler = (exchange: Exchange) => Promise<void>
