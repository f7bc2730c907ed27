/** Raft's values as they are checked on arrival. */
import { bytesSchema, countSchema } from '@shoal/core'
import { z } from 'zod'
import type { Membership, Message, SnapshotInfo } from './types.ts'

const MAX_MEMBERS = 32

export const voterIdSchema = z.string().max(400)
export const votersSchema = z.array(voterIdSchema).max(MAX_MEMBERS).readonly()
export const membershipSchema: z.ZodType<Membership> = z.object({ voters: votersSchema, learners: votersSchema })

const position = z.object({ index: countSchema, term: countSchema })
export const entrySchema = position.extend({ data: bytesSchema.optional(), membership: membershipSchema.optional() })
const head = z.object({ from: voterIdSchema, to: voterIdSchema, term: countSchema })

export const snapshotInfoSchema: z.ZodType<SnapshotInfo> = position.extend({
  members: z.object({ index: countSchema, membership: membershipSchema }),
})

export const messageSchema: z.ZodType<Message> = z.discriminatedUnion('type', [
  head.extend({ type: z.enum(['preVote', 'vote']), last: position, isTransfer: z.boolean() }),
  head.extend({ type: z.enum(['preVoted', 'voted']), granted: z.boolean() }),
  head.extend({ type: z.literal('append'), previous: position, entries: z.array(entrySchema), commit: countSchema }),
  head.extend({ type: z.literal('appended'), index: countSchema }),
  head.extend({ type: z.literal('mismatch'), index: countSchema, hint: countSchema }),
  head.extend({ type: z.literal('heartbeat'), commit: countSchema, round: countSchema, rest: z.boolean() }),
  head.extend({ type: z.literal('heard'), round: countSchema, needsSnapshot: z.boolean() }),
  head.extend({ type: z.literal('takeOver') }),
  head.extend({ type: z.literal('askLog'), nonce: countSchema }),
  head.extend({
    type: z.literal('logReport'),
    nonce: countSchema,
    last: position,
    members: membershipSchema,
    commit: countSchema,
    isVoter: z.boolean(),
    doubt: z.enum(['torn', 'damaged']).optional(),
  }),
])
