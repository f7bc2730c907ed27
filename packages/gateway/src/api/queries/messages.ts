/** What a node and its query workers say to each other. Refs travel as text. */
import type { Fault } from '../failure.ts'
import type { Branch, Changes, Window } from './outline.ts'

type Atom = string | number | boolean

export interface Query {
  readonly expression: string
  readonly namespaces?: Readonly<Record<string, string>> | undefined
  readonly variables?: Readonly<Record<string, Atom | readonly Atom[]>> | undefined
}

export interface Results {
  readonly results: readonly string[]
  /** There were more than the limit, or than fit in an answer. */
  readonly truncated: boolean
}

export type Job =
  | { readonly type: 'query'; readonly ref: string; readonly query: Query; readonly limit: number }
  | { readonly type: 'update'; readonly ref: string; readonly query: Query }
  | { readonly type: 'branch'; readonly ref: string; readonly window: Window }
  | { readonly type: 'diff'; readonly ref: string; readonly laterRef: string }

export type Outcome =
  | { readonly type: 'ready' }
  | ({ readonly type: 'results' } & Results)
  | { readonly type: 'updated'; readonly ref: string }
  | { readonly type: 'branch'; readonly branch: Branch }
  | { readonly type: 'changes'; readonly changes: Changes }
  | { readonly type: 'failed'; readonly fault: Fault }

export type BlockRequest =
  | { readonly type: 'get'; readonly id: number; readonly ref: string }
  | { readonly type: 'put'; readonly id: number; readonly ref: string; readonly bytes: Uint8Array }

export type BlockReply =
  | { readonly type: 'got'; readonly id: number; readonly bytes: Uint8Array }
  | { readonly type: 'stored'; readonly id: number; readonly added: boolean }
  | { readonly type: 'refused'; readonly id: number; readonly fault: Fault }

export type ToWorker = Job | BlockReply
export type FromWorker = Outcome | BlockRequest

/** Gives a function whose messages leave in order, those of one turn of the event loop together. */
export function batching<T>(send: (batch: T[]) => void): (message: T) => void {
  const batch: T[] = []
  return (message) => {
    if (batch.push(message) === 1) setImmediate(() => send(batch.splice(0)))
  }
}
