/** Repair's messages. Two nodes narrow their difference from one digest, to ranges, to buckets, to refs. */
import {
  countSchema,
  damageSummarySchema,
  MAX_BLOCK_BYTES,
  method,
  nodeIdSchema,
  nothingSchema,
  peerSchema,
  refSchema,
  SLOT_COUNT,
  termsSchema,
} from '@shoal/core'
import { z } from 'zod'
import { batched, bucketKeySchema } from '../protocol.ts'

export const RANGE_COUNT = 256
export const SLOTS_PER_RANGE = SLOT_COUNT / RANGE_COUNT

const MAX_FULL = 4096

const digestSchema = z.int32()

/** Sends one digest of all that both nodes should hold. If the peer's differs, it answers with one for each range. */
export const compare = method({
  name: 'repair.compare',
  lane: 'control',
  timeoutMs: 10_000,
  request: digestSchema,
  response: z.object({ ranges: z.array(digestSchema).length(RANGE_COUNT), full: z.boolean() }).nullable(),
})

export const isFull = method({
  name: 'repair.full',
  lane: 'control',
  timeoutMs: 10_000,
  request: nothingSchema,
  response: z.boolean(),
})

/** Asks whether the peer's digest of a bucket is another. */
export const differs = batched(
  { name: 'repair.differs', lane: 'control', timeoutMs: 10_000 },
  bucketKeySchema.extend({ digest: digestSchema }),
  z.boolean(),
)

/**
 * Tells a node that it should hold a block, which `teller` has: by right, or because the nodes in `full` cannot. If it
 * lacks the block and agrees, it fetches it from where it likes.
 */
export const mend = batched(
  { name: 'repair.mend', lane: 'control', timeoutMs: 60_000 },
  z.object({
    ref: refSchema,
    terms: termsSchema,
    sizeBytes: countSchema.max(MAX_BLOCK_BYTES),
    teller: peerSchema,
    full: z.array(nodeIdSchema).max(MAX_FULL),
  }),
  z.enum(['held', 'full', 'later']),
)

/** Asks for a node's word that it has a sound, durable copy on these terms, and is not about to drop it. */
export const confirm = batched(
  { name: 'repair.confirm', lane: 'control', timeoutMs: 30_000 },
  z.object({ ref: refSchema, terms: termsSchema }),
  z.boolean(),
)

/**
 * Has a node check all of its files, or joins the run in progress. The caller asks again, with the same random number,
 * until the answer has `findings`.
 */
export const scrub = method({
  name: 'scrub.run',
  lane: 'control',
  timeoutMs: 30_000,
  request: countSchema,
  response: z.object({
    checked: countSchema,
    findings: z.object({ damaged: countSchema, mended: countSchema, unmended: damageSummarySchema }).optional(),
  }),
})
