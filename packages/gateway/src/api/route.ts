/** What a route under `/_shoal/` is. */
import type { Caller } from '../caller.ts'
import type { Exchange } from '../exchange.ts'

export interface Call extends Exchange {
  readonly query: ReadonlyMap<string, string>
  /** Checks the request's credentials. A route that never calls this is open to all. */
  authenticate(): Promise<Caller>
}

export interface Route {
  readonly method: 'GET' | 'PUT' | 'POST'
  /** After `/_shoal/`. Names go in the query, since clients rewrite the dots and slashes of a path. */
  readonly path: string
  /** Its label in the metrics. */
  readonly operation: string
  /** It binds or removes the name in its `name` parameter. */
  readonly changesName?: boolean | undefined
  /** What it throws before it has begun its answer is sent as JSON. */
  answer(call: Call): Promise<void>
}
