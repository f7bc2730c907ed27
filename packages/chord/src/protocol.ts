/** The ring's messages. */
import { countSchema, memoised, method, nodeIdSchema, nothingSchema, peerSchema } from '@shoal/core'
import type { Method, NodeId, Peer } from '@shoal/core'
import { z } from 'zod'
import type { Successors } from './entry.ts'
import { RING_SIZE } from './geometry.ts'

export const MAX_ENTRIES_PER_MESSAGE = 64
export const MAX_HOPS = 64
const HOP_TIMEOUT_MS = 3000

/** How far into a peer's table we have read. `run` tells one run of its process from the next. */
export interface Cursor {
  readonly run: number
  readonly revision: number
}

export interface Found<Entry> extends Successors<Entry> {
  /** How many times the look-up passed from one group to another. */
  readonly hops: number
  /** Only for a traced look-up: the nodes that it went through, from its origin to the one that answered. */
  readonly path?: readonly NodeId[] | undefined
}

export interface Query {
  readonly key: number
  readonly origin: Peer
  readonly token: number
  readonly hops: number
  readonly path?: readonly NodeId[] | undefined
}

export interface RingProtocol<Entry> {
  /**
   * Stabilise and notify in one call, for all the positions that two groups share. `news` notifies the peer of us;
   * the answer is what has changed among its predecessors, successors and fingers.
   */
  readonly stabilise: Method<
    { news: readonly Entry[]; cursor: Cursor | null },
    { entries: readonly Entry[]; cursor: Cursor; more: boolean }
  >
  /** Asks any member to find a key's successors. */
  readonly lookup: Method<number, Found<Entry>>
  /** One hop of a recursive look-up. It is acknowledged at once, so that a dead hop is told from a long path. */
  readonly forward: Method<Query, null>
  /** From the last hop, straight to where the look-up began. */
  readonly answer: Method<{ token: number; found: Found<Entry> | null }, null>
}

const protocols = memoised((entrySchema: z.ZodType) => define(entrySchema))

export function ringProtocol<Entry>(entrySchema: z.ZodType<Entry>): RingProtocol<Entry> {
  return protocols(entrySchema) as RingProtocol<Entry>
}

function define<Entry>(entrySchema: z.ZodType<Entry>): RingProtocol<Entry> {
  const control = { lane: 'control', timeoutMs: HOP_TIMEOUT_MS } as const
  const key = countSchema.max(RING_SIZE - 1)
  const hops = countSchema.max(MAX_HOPS)
  const entries = z.array(entrySchema).max(MAX_ENTRIES_PER_MESSAGE).readonly()
  const cursor = z.object({ run: countSchema, revision: countSchema })
  // The origin and its superpeer come before the first hop.
  const path = z
    .array(nodeIdSchema)
    .max(MAX_HOPS + 2)
    .readonly()
    .optional()
  const found = z.object({ entries, arc: z.object({ from: key, to: key }), complete: z.boolean(), hops, path })
  return {
    stabilise: method({
      ...control,
      name: 'ring.stabilise',
      request: z.object({ news: entries, cursor: cursor.nullable() }),
      response: z.object({ entries, cursor, more: z.boolean() }),
    }),
    lookup: method({ ...control, name: 'ring.lookup', timeoutMs: 15_000, request: key, response: found }),
    forward: method({
      ...control,
      name: 'ring.forward',
      request: z.object({ key, origin: peerSchema, token: countSchema, hops, path }),
      response: nothingSchema,
    }),
    answer: method({
      ...control,
      name: 'ring.answer',
      request: z.object({ token: countSchema, found: found.nullable() }),
      response: nothingSchema,
    }),
  }
}
