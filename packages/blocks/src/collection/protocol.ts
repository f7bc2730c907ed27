/** Collection's messages. */
import {
  countSchema,
  epochSchema,
  fenceSchema,
  method,
  nothingSchema,
  policySchema,
  refSchema,
  termsSchema,
  wireErrorSchema,
} from '@shoal/core'
import { z } from 'zod'
import { MAX_BAD_COPIES } from '../repair/bad-copies.ts'
import { MAX_CACHED_BLOCKS } from '../protocol.ts'

export const SWEEP_PAGE = 4096
/** How long a node keeps a caller waiting before it answers that the work goes on. */
export const POLL_MS = 1000

const control = { lane: 'control', timeoutMs: 5000 } as const
const bulk = { lane: 'bulk', timeoutMs: 60_000 } as const

/**
 * Tells a node the oldest epoch that the caller's open writes rest on, or with null that it has none, and gives the node's
 * epoch. Of two from one caller, that with the higher `turn` counts.
 */
export const hold = method({
  ...control,
  name: 'collection.hold',
  request: z.object({ since: epochSchema.nullable(), turn: countSchema }),
  response: epochSchema,
})

/** Raises a node's epoch to at least this. Gives its epoch, and the oldest that it knows an open write to rest on. */
export const advance = method({
  ...control,
  name: 'collection.advance',
  request: epochSchema,
  response: z.object({ epoch: epochSchema, held: epochSchema.nullable() }),
})

const copySchema = z.object({ ref: refSchema, terms: termsSchema })

/** The node's next copies, in the order of their hashes. Repair leaves that stretch alone until the next call. */
export const survey = method({
  ...bulk,
  name: 'collection.survey',
  request: z.object({ fence: fenceSchema, after: refSchema.nullable() }),
  response: z.array(copySchema.extend({ sizeBytes: countSchema })).max(SWEEP_PAGE),
})

/**
 * What the marking says of some copies, as they were surveyed: the policy that they should have, or none if nothing reaches
 * them. Unless the marking `isComplete`, policies only rise.
 */
export const sweep = method({
  ...bulk,
  name: 'collection.sweep',
  request: z.object({
    fence: fenceSchema,
    graceMs: countSchema,
    isComplete: z.boolean(),
    verdicts: z.array(copySchema.extend({ policy: policySchema.optional() })).max(SWEEP_PAGE),
  }),
  response: z.object({ removed: countSchema, removedBytes: countSchema, spared: countSchema, replaced: countSchema }),
})

/** Ends the sweep at a node, and gives what it has in its group's cache, and the bad copies that it would replace. */
export const conclude = method({
  ...bulk,
  name: 'collection.conclude',
  request: nothingSchema,
  response: z.array(refSchema).max(MAX_CACHED_BLOCKS + MAX_BAD_COPIES),
})

/** Lets go of these, and compacts for a while. True once there is no more room to give back. */
export const reclaim = method({
  ...bulk,
  name: 'collection.reclaim',
  request: z.array(refSchema).max(MAX_CACHED_BLOCKS + MAX_BAD_COPIES),
  response: z.boolean(),
})

/** How long a round spares unreachable values, and untouched uploads. */
export interface Patience {
  readonly graceMs: number
  readonly uploadsMs: number
}

const progressSchema = z.object({ marked: countSchema, removed: countSchema, removedBytes: countSchema })
const resultSchema = progressSchema.extend({
  epoch: epochSchema,
  heldBytes: z.object({ current: countSchema, pins: countSchema, history: countSchema, grace: countSchema }),
  spared: countSchema,
  replaced: countSchema,
  skipped: z.array(z.string()).readonly(),
})

/** Has a node run a round, unless it has one with this id, and waits a while for its end. */
export const collect = method({
  ...control,
  name: 'collection.collect',
  request: z.object({ id: countSchema, graceMs: countSchema.optional(), uploadsMs: countSchema.optional() }),
  response: z.object({ progress: progressSchema, result: resultSchema.optional(), error: wireErrorSchema.optional() }),
})
