/** The messages of `recover`. Reading a whole table, or copying a space, can take minutes. */
import { entrySchema, voterIdSchema } from '@shoal/consensus'
import { bytesSchema, countSchema, method } from '@shoal/core'
import { z } from 'zod'
import { spaceIdSchema } from '../protocol.ts'
import { MAX_PAGE, rulesSchema } from '../state/commands.ts'

export const MAX_LOSSES = 16
const MAX_SURVIVORS = 32
const slow = { lane: 'bulk', timeoutMs: 1_800_000 } as const

const keyRange = z.object({ start: bytesSchema, end: bytesSchema })
const replica = z.object({ space: spaceIdSchema, voter: voterIdSchema })
export type Survivor = z.infer<typeof replica>

/** Reads the replica's table to its end, and says which of its rows are on bad pages. */
export const inspect = method({
  ...slow,
  name: 'names.inspect',
  request: replica,
  response: z.object({ applied: countSchema, badRanges: z.array(keyRange) }),
})

/** A page of a range that has no bad page. An empty one is the last. */
export const readRows = method({
  ...slow,
  name: 'names.rows',
  timeoutMs: 30_000,
  request: replica.extend(keyRange.shape),
  response: z.array(z.object({ key: bytesSchema, value: bytesSchema })).max(MAX_PAGE),
})

/** A page of the entries that the replica has after an index, in order. There may be gaps. An empty one is the last. */
export const readEntries = method({
  ...slow,
  name: 'names.entries',
  timeoutMs: 30_000,
  request: replica.extend({ after: countSchema }),
  response: z.array(entrySchema).max(MAX_PAGE),
})

/**
 * Says what is lost if the replica goes on with all that the `others` can add. With `newId` it does so, as the only
 * voter of a new space, and gives its new voter id.
 */
export const refound = method({
  ...slow,
  name: 'names.refound',
  request: replica.extend({
    others: z.array(replica).max(MAX_SURVIVORS),
    newId: spaceIdSchema.optional(),
    /** The space's policy as the catalog has it. */
    recorded: rulesSchema.omit({ fence: true }).optional(),
  }),
  response: z.object({ voter: voterIdSchema, lost: z.array(z.string()).max(MAX_LOSSES) }),
})

/** How the node's mirror of an available space is, if it has one. With `revive`, a damaged one serves what it has left. */
export const reviveMirror = method({
  ...slow,
  name: 'names.reviveMirror',
  request: z.object({ space: spaceIdSchema, revive: z.boolean() }),
  response: z.object({ id: voterIdSchema, isSound: z.boolean(), revision: countSchema }).nullable(),
})
