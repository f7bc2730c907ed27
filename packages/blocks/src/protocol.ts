/** The messages about blocks. Each takes a list of items, and answers with one result for each. */
import {
  bytesSchema,
  countSchema,
  MAX_BLOCK_BYTES,
  MAX_POLICY,
  method,
  nodeIdSchema,
  peerSchema,
  policySchema,
  refSchema,
  SLOT_COUNT,
  slotSchema,
  termsSchema,
  wireErrorSchema,
  type Method,
} from '@shoal/core'
import { z } from 'zod'

export const MAX_BATCH_ITEMS = 256
/** A batch takes no more blocks once it has this much, so it is at most this and one block. */
export const BATCH_BYTES = 1024 * 1024

export type Batched<Item, Result> = Method<readonly Item[], readonly Result[]>
export type ItemOf<M> = M extends Batched<infer Item, infer _> ? Item : never
export type ResultOf<M> = M extends Batched<infer _, infer Result> ? Result : never

export function batched<Item, Result>(
  definition: Pick<Method<never, never>, 'name' | 'lane' | 'timeoutMs'>,
  item: z.ZodType<Item>,
  result: z.ZodType<Result>,
): Batched<Item, Result> {
  const [request, response] = [z.array(item).max(MAX_BATCH_ITEMS), z.array(result).max(MAX_BATCH_ITEMS)]
  return method<readonly Item[], readonly Result[]>({ ...definition, request, response })
}

const sizeSchema = countSchema.max(MAX_BLOCK_BYTES)
const blockBytesSchema = bytesSchema.refine((bytes) => bytes.length <= MAX_BLOCK_BYTES)

/**
 * Asks whether a node has a sound copy. With `terms`, a yes is a promise: the copy is durable, and kept on at least
 * those terms. `full` says that it lacks the block, and room for `sizeBytes`. `stamp` is that of the caller's route,
 * and `stale` says that the node's is another. `lost` says that the node had a copy, and found it damaged.
 */
export const check = batched(
  { name: 'blocks.check', lane: 'control', timeoutMs: 10_000 },
  z.object({
    ref: refSchema,
    terms: termsSchema.optional(),
    sizeBytes: sizeSchema.optional(),
    stamp: countSchema.optional(),
  }),
  z.object({ held: z.boolean(), full: z.boolean(), stale: z.boolean(), lost: z.boolean() }),
)

/**
 * Has a node store a block and pass it on to `passTo`, so that it crosses to their group once. Without `bytes`, the
 * node passes on its own copy. The result has an outcome for each of them.
 */
export const store = batched(
  { name: 'blocks.store', lane: 'bulk', timeoutMs: 30_000 },
  z.object({
    ref: refSchema,
    bytes: blockBytesSchema.optional(),
    terms: termsSchema,
    passTo: z.array(peerSchema).max(MAX_POLICY.groups * MAX_POLICY.perGroup),
  }),
  z.array(z.object({ id: nodeIdSchema, error: wireErrorSchema.optional(), wasThere: z.boolean().optional() })),
)

/**
 * Reads a block, or a `range` of it. No `sizeBytes` means that the node lacks it; a size with no `bytes` means that
 * the answer was full, and the caller should ask again.
 */
export const fetch = batched(
  { name: 'blocks.fetch', lane: 'bulk', timeoutMs: 20_000 },
  z.object({
    ref: refSchema,
    range: z.object({ offset: sizeSchema, length: sizeSchema }).optional(),
    stamp: countSchema.optional(),
  }),
  z.object({ sizeBytes: sizeSchema.optional(), bytes: blockBytesSchema.optional(), stale: z.boolean() }),
)

export const MAX_CACHED_BLOCKS = 65_536

/** Reads a block from another group through its owner in ours, who caches it. Null if its holders did not give it. */
export const fetchThrough = method({
  name: 'blocks.through',
  lane: 'bulk',
  timeoutMs: 30_000,
  request: z.object({ ref: refSchema, sizeBytes: sizeSchema.optional() }),
  response: blockBytesSchema.nullable(),
})

/** The most slots that one `summarise` may span, and the most refs in one answer of `list`. */
export const SLOTS_PER_SUMMARY = 2048
export const MAX_LISTED_REFS = 50_000

export const bucketKeySchema = z.object({ slot: slotSchema, policy: policySchema })
const bucketSchema = bucketKeySchema.extend({ count: countSchema, digest: bytesSchema })

/** What a node holds in the slots from the given one on: a count and a digest for each slot and policy. */
export const summarise = method({
  name: 'blocks.summarise',
  lane: 'bulk',
  timeoutMs: 10_000,
  request: slotSchema,
  response: z.array(bucketSchema).max(SLOT_COUNT),
})

/** The refs that a node holds in each of some buckets. */
export const list = batched(
  { name: 'blocks.list', lane: 'bulk', timeoutMs: 10_000 },
  bucketKeySchema,
  z.array(refSchema).max(MAX_LISTED_REFS),
)
