/** What a space can be told and asked, and what it answers. Commands are stored in its log, so they never change. */
import { bytesSchema, countSchema, epochSchema, fenceSchema, policySchema, refSchema } from '@shoal/core'
import { z } from 'zod'
import { MAX_CONTENT_BYTES, MAX_DATA_BYTES } from '../entries.ts'
import { MAX_RECORD_KEY_BYTES } from '../name.ts'

export const MAX_OPERATIONS = 1000
export const MAX_COMMAND_BYTES = 1024 * 1024
export const MAX_PAGE = 1000

const key = z.string().refine((text) => Buffer.byteLength(text) <= MAX_RECORD_KEY_BYTES)
const flag = z.literal(true).optional()
const data = bytesSchema.refine((bytes) => bytes.length <= MAX_DATA_BYTES).optional()
const content = bytesSchema.refine((bytes) => bytes.length <= MAX_CONTENT_BYTES).optional()

/** Of a version in an available space, where numbers can change. */
export const versionIdSchema = z.string().max(32)

/** What a key is bound to: a stored value, a few bytes of its writer's, or both. */
const valueSchema = z.object({
  ref: refSchema.optional(),
  kind: z.string().max(32).optional(),
  size: countSchema.optional(),
  data,
})
export type Value = z.infer<typeof valueSchema>

/** One version of a name, or a record. No value means that it was unbound. */
export const versionSchema = z.object({
  key,
  version: countSchema,
  revision: countSchema,
  timeMs: countSchema,
  value: valueSchema.nullable(),
  /** The space's versioning when this was made, unless it was on. */
  madeWhile: z.enum(['off', 'suspended']).optional(),
  /** The space's time when this was made, if a wrong clock has left the name's time ahead of that. */
  spaceTimeMs: countSchema.optional(),
  /** Only in a list of versions: this is not the name's latest. */
  isOld: flag,
  /** Only in an available space: this is one side of a conflict. */
  concurrent: flag,
  /** Only in an available space. */
  id: versionIdSchema.optional(),
})
export type Version = z.infer<typeof versionSchema>

const conditionSchema = z.object({
  key,
  record: flag,
  bound: z.boolean().optional(),
  ref: refSchema.optional(),
  version: countSchema.optional(),
  /** The fencing token that the lock of this key must have. */
  lock: countSchema.optional(),
})
export type Condition = z.infer<typeof conditionSchema>

/** `Operation` in entries.ts says what each does. With no `op`, it binds the key, or with no value unbinds it. */
const editSchema = z.union([
  z.object({
    op: z.undefined().optional(),
    key,
    record: flag,
    value: valueSchema.nullable(),
    content,
    /** Unbinding what is not bound makes a version too. With `once`, a limited history gets no removal after a removal. */
    marker: z.literal([true, 'once']).optional(),
    /** Only in an available space: the versions that the writer has read. */
    replaces: z.array(versionIdSchema).max(MAX_PAGE).optional(),
    as: versionSchema.pick({ version: true, revision: true, timeMs: true, madeWhile: true }).optional(),
  }),
  z.object({ op: z.literal('erase'), key, version: countSchema }),
  z.object({ op: z.literal('annotate'), key, version: countSchema, data }),
  z.object({ op: z.literal('clear'), key }),
  /** Lets a version go, if the space's policy no longer keeps it. One from `beforeMs` on is not taken for expired. */
  z.object({ op: z.literal('expire'), key, version: countSchema, beforeMs: countSchema }),
  /** Lets go of the versions before this one, if it is from before `beforeMs`, and older than the policy keeps history. */
  z.object({ op: z.literal('prune'), key, version: countSchema, beforeMs: countSchema }),
])
export type Edit = z.infer<typeof editSchema>

export const spacePolicySchema = z.object({
  /** How many versions of each key are kept; null is all. */
  history: z.int().min(1).nullable(),
  suspended: flag,
  /** By default, the cluster's. */
  replication: policySchema.optional(),
  /** With a target, `replication` follows from `uptime`: the share of time that nodes were measured to be up. */
  availability: z.object({ target: z.number().gt(0).lt(1), uptime: z.number().min(0).max(1).optional() }).optional(),
  mode: z.literal('available').optional(),
  quotaBytes: countSchema.optional(),
  expireMs: countSchema.optional(),
  /** How long a version is kept after it was replaced or removed. */
  keepHistoryMs: countSchema.optional(),
})
export type SpacePolicy = z.infer<typeof spacePolicySchema>

/** What a space asks of a change. Its policies are numbered, so that an old one never replaces a newer one. */
export const rulesSchema = z.object({ policy: spacePolicySchema, policyAsOf: countSchema, fence: fenceSchema })
export type Rules = z.infer<typeof rulesSchema>

const leaseSchema = z.object({ token: countSchema, renewals: countSchema })
export type Lease = z.infer<typeof leaseSchema>

export const commandSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('change'),
    conditions: z.array(conditionSchema).max(MAX_OPERATIONS),
    changes: z.array(editSchema).max(MAX_OPERATIONS),
    /** The number of the policy that the caller went by. If the space has another, it does nothing. */
    policyAsOf: countSchema.optional(),
    /** Nor does it if this fails to clear its fence. */
    provenance: z.object({ writtenIn: epochSchema, seenIn: epochSchema }).optional(),
  }),
  /** `evict` is a lease that the leader has seen run out. It is evicted only if it has not been renewed since. */
  z.object({ type: z.literal('acquire'), key, ttlMs: countSchema, evict: leaseSchema.optional() }),
  z.object({ type: z.enum(['renew', 'release']), key, token: countSchema }),
  rulesSchema.extend({ type: z.literal('configure') }),
  z.object({ type: z.literal('fence'), fence: fenceSchema }),
  /** Forgets some of the values that were let go before this epoch and this time. `refused` means that more are left. */
  z.object({ type: z.literal('purge'), floor: epochSchema, beforeMs: countSchema }),
  z.object({ type: z.literal('close'), force: z.boolean(), revision: countSchema.optional() }),
  z.object({ type: z.literal('recovered') }),
])
export type Command = z.infer<typeof commandSchema>
export type CommandOf<Type extends Command['type']> = Omit<Extract<Command, { type: Type }>, 'type'>

/** A command as it stands in the log. */
export interface Logged {
  /** The same on every retry. */
  readonly id: string
  /** An index that was committed before the first try. The request is remembered by how far the log has gone since. */
  readonly since: number
  readonly timeMs: number
  /** The space's time is ahead, from a wrong clock, and goes back to `timeMs`. */
  readonly rewinds?: true
  /** The epoch of collection in which its inline values are written. */
  readonly epoch?: number
  readonly command: Command
}

export const outcomeSchema = z.discriminatedUnion('type', [
  /** For each change, the version and the revision that it made: zeros where it unbound a key that was not bound. */
  z.object({
    type: z.literal('changed'),
    timeMs: countSchema,
    made: z.array(z.tuple([countSchema, countSchema])),
    versioning: z.enum(['off', 'on', 'suspended']),
  }),
  z.object({ type: z.literal('conflict'), condition: countSchema, current: versionSchema.nullable() }),
  z.object({ type: z.literal('acquired'), token: countSchema }),
  /** `refused`: the lock is another's, or the space is not empty. `forgotten`: the request is too old to be recognised. */
  z.object({ type: z.enum(['done', 'refused', 'closed', 'forgotten']) }),
  z.object({ type: z.literal('overQuota'), quotaBytes: countSchema, sizeBytes: countSchema }),
  /** These two are not remembered, so the same request may be put right and sent again. `crowded`: a member has no room for an inline value. */
  rulesSchema.extend({ type: z.literal('outdated') }),
  z.object({ type: z.literal('crowded') }),
])
export type Outcome = z.infer<typeof outcomeSchema>

const limit = z.int().min(1).max(MAX_PAGE)

const cursorSchema = z.object({ key, version: countSchema.optional() })

export const querySchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('get'),
    key,
    record: flag,
    version: z.union([countSchema, z.enum(['latest', 'unversioned']), z.object({ id: versionIdSchema })]).optional(),
  }),
  z.object({
    type: z.literal('list'),
    of: z.enum(['names', 'versions', 'records']),
    prefix: key,
    after: cursorSchema.optional(),
    delimiter: key.optional(),
    limit,
  }),
  /** For a backup: every version of every name. */
  z.object({ type: z.literal('kept'), after: cursorSchema.optional() }),
  z.object({ type: z.literal('history'), key, below: countSchema.optional(), limit }),
  /** Waits a while if nothing has happened after the revision, or for records, after the stamp. */
  z.object({ type: z.literal('changes'), prefix: key, after: countSchema, record: flag }),
  /** With `records`, also those of them that are not as the caller knows them: a key, its version, and that version's time. */
  z.object({
    type: z.literal('describe'),
    records: z
      .array(z.tuple([key, countSchema, countSchema]))
      .max(MAX_PAGE)
      .optional(),
  }),
  /** The refs that the space keeps, or the versions that call for an edit of type `op`. Both go on from an answer's `resume`. */
  z.object({ type: z.literal('roots'), from: bytesSchema.optional() }),
  z.object({
    type: z.literal('overdue'),
    op: z.enum(['expire', 'prune']),
    from: bytesSchema.optional(),
    beforeMs: countSchema,
  }),
])
export type Query = z.infer<typeof querySchema>
export type QueryOf<Type extends Query['type']> = Omit<Extract<Query, { type: Type }>, 'type'>

/** A value that was lately let go has no key. `isOld`: it is of a version that has been replaced or removed. */
const rootSchema = z.object({ ref: refSchema, key: key.optional(), isOld: flag })
export type Root = z.infer<typeof rootSchema>

/** A leader's answer to any query, as it travels. */
export const answerSchema = rulesSchema.extend({
  versions: z.array(versionSchema).max(MAX_PAGE),
  prefixes: z.array(key).max(MAX_PAGE).optional(),
  /** Where to go on, unless this was the last page. */
  next: cursorSchema.optional(),
  /** For `describe`: how many of the records were compared before the answer was full. */
  compared: countSchema.optional(),
  /** The space's revision; for `changes`, the one that has been read up to. */
  revision: countSchema,
  names: countSchema,
  /** Counts the changes of records. */
  recordStamp: countSchema,
  /** For `changes`: the revision asked for is no longer kept, or has not been reached. */
  lost: z.boolean(),
  closed: z.boolean(),
  sizeBytes: countSchema,
  roots: z.array(rootSchema).max(MAX_PAGE).optional(),
  resume: bytesSchema.optional(),
})
export type Answer = z.infer<typeof answerSchema>
