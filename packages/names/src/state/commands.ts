/** What a space can be told and asked, and what it answers. Commands are stored in its log, so they never change. */
import { bytesSchema, countSchema, refSchema } from '@shoal/core'
import { z } from 'zod'
import { MAX_KEY_BYTES } from '../name.ts'

export const MAX_OPERATIONS = 1000
export const MAX_COMMAND_BYTES = 1024 * 1024
export const MAX_PAGE = 1000
/** Small enough that a full page of the largest versions fits in a message. */
const MAX_DATA_BYTES = 6 * 1024

const key = z.string().refine((text) => Buffer.byteLength(text) <= MAX_KEY_BYTES)

/** What a key is bound to: a stored value, or, in the catalog, a few bytes of its own. */
const valueSchema = z.object({
  ref: refSchema.optional(),
  kind: z.string().max(32).optional(),
  size: countSchema.optional(),
  data: bytesSchema.refine((bytes) => bytes.length <= MAX_DATA_BYTES).optional(),
})
export type Value = z.infer<typeof valueSchema>

/** One version of a key. No value means that it was unbound. Each has a revision of its own. */
export const versionSchema = z.object({
  key,
  version: countSchema,
  revision: countSchema,
  timeMs: countSchema,
  value: valueSchema.nullable(),
})
export type Version = z.infer<typeof versionSchema>

const conditionSchema = z.object({
  key,
  bound: z.boolean().optional(),
  ref: refSchema.optional(),
  version: countSchema.optional(),
  /** The fencing token that the lock of this key must have. */
  lock: countSchema.optional(),
})
export type Condition = z.infer<typeof conditionSchema>

/** `history` is how many versions of each key are kept; null is all. */
export const spacePolicySchema = z.object({ history: z.int().min(1).nullable() })
export type SpacePolicy = z.infer<typeof spacePolicySchema>

const leaseSchema = z.object({ token: countSchema, renewals: countSchema })
export type Lease = z.infer<typeof leaseSchema>

export const commandSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('change'),
    conditions: z.array(conditionSchema).max(MAX_OPERATIONS),
    changes: z.array(z.object({ key, value: valueSchema.nullable() })).max(MAX_OPERATIONS),
  }),
  /** `evict` is a lease that the leader has seen run out. It is evicted only if it has not been renewed since. */
  z.object({ type: z.literal('acquire'), key, ttlMs: countSchema, evict: leaseSchema.optional() }),
  z.object({ type: z.enum(['renew', 'release']), key, token: countSchema }),
  /** `asOf` is the catalog's revision, so that an old policy never replaces a newer one. */
  z.object({ type: z.literal('configure'), policy: spacePolicySchema, asOf: countSchema }),
  z.object({ type: z.literal('close'), force: z.boolean() }),
  z.object({ type: z.literal('recovered') }),
])
export type Command = z.infer<typeof commandSchema>

/** A command as it stands in the log. */
export interface Logged {
  /** The same on every retry. */
  readonly id: string
  /** An index that was committed before the first try. The request is remembered by how far the log has gone since. */
  readonly since: number
  readonly timeMs: number
  readonly command: Command
}

export const outcomeSchema = z.discriminatedUnion('type', [
  /** For each change, the version and the revision that it made: zeros where it unbound a key that was not bound. */
  z.object({ type: z.literal('changed'), timeMs: countSchema, made: z.array(z.tuple([countSchema, countSchema])) }),
  z.object({ type: z.literal('conflict'), condition: countSchema, current: versionSchema.nullable() }),
  z.object({ type: z.literal('acquired'), token: countSchema }),
  /** `refused`: the lock is another's, or the space is not empty. `forgotten`: the request is too old to be recognised. */
  z.object({ type: z.enum(['done', 'refused', 'closed', 'forgotten']) }),
])
export type Outcome = z.infer<typeof outcomeSchema>

const limit = z.int().min(1).max(MAX_PAGE)

export const querySchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('get'), key, version: countSchema.optional() }),
  z.object({ type: z.literal('list'), prefix: key, after: key.optional(), limit }),
  z.object({ type: z.literal('history'), key, below: countSchema.optional(), limit }),
  /** Waits a while if nothing has happened after the revision. */
  z.object({ type: z.literal('changes'), prefix: key, after: countSchema }),
  z.object({ type: z.literal('describe') }),
])
export type Query = z.infer<typeof querySchema>

export const answerSchema = z.object({
  versions: z.array(versionSchema).max(MAX_PAGE),
  /** The space's revision; for `changes`, the one that has been read up to. */
  revision: countSchema,
  names: countSchema,
  /** For `changes`: the revision asked for is no longer kept, or has not been reached. */
  lost: z.boolean(),
  closed: z.boolean(),
  policy: spacePolicySchema,
})
export type Answer = z.infer<typeof answerSchema>
