/** The messages about spaces. */
import { membershipSchema, messageSchema, snapshotInfoSchema, voterIdSchema, votersSchema } from '@shoal/consensus'
import { bytesSchema, countSchema, fenceSchema, method, nameSchema, NO_FENCE, nothingSchema } from '@shoal/core'
import { z } from 'zod'
import { answerSchema, commandSchema, outcomeSchema, querySchema, spacePolicySchema } from './state/commands.ts'

export const MAX_LETTERS = 4096
export const REPLICAS_PER_PAGE = 1000
/** How long a leader keeps a watcher waiting before it answers that nothing has happened. */
export const WATCH_WAIT_MS = 10_000

const control = { lane: 'control', timeoutMs: 2000 } as const
export const spaceIdSchema = z.string().max(64)
const spaceKey = z.object({ name: z.string().max(64), id: spaceIdSchema })

/** Where a space's voters were last known to be. Of two, the one with the higher `asOf` is newer. */
const whereaboutsSchema = z.object({ voters: votersSchema, asOf: countSchema })
export type Whereabouts = z.infer<typeof whereaboutsSchema>

export const MAX_MIRRORS = 128
export const mirrorIdSchema = voterIdSchema

/** The replicas of an available space. Of two rolls, the one with the higher `asOf` is newer. */
export const rollSchema = z.object({ asOf: countSchema, mirrors: z.array(mirrorIdSchema).max(MAX_MIRRORS) })
export type Roll = z.infer<typeof rollSchema>

/** A space as the catalog records it. It starts from `firstVoters`, and from nothing else. */
export const spaceRecordSchema = whereaboutsSchema.extend({
  id: spaceIdSchema,
  firstVoters: votersSchema,
  policy: spacePolicySchema,
  policyAsOf: countSchema.default(0),
  /** The latest when the space was made or recovered. A round that had begun by then may not know of the space. */
  fence: fenceSchema.default(NO_FENCE),
  createdMs: countSchema.optional(),
  /** An available space has this, and no voters. */
  roll: rollSchema.optional(),
})
export type SpaceRecord = z.infer<typeof spaceRecordSchema>

/** The catalog's own record, which nodes gossip. Each recovery raises `generation`. */
export const catalogRecordSchema = whereaboutsSchema.extend({ id: spaceIdSchema, generation: countSchema })
export type CatalogRecord = z.infer<typeof catalogRecordSchema>

export const swapCatalogRecord = method({
  ...control,
  name: 'names.catalog',
  request: catalogRecordSchema.nullable(),
  response: catalogRecordSchema.nullable(),
})

/** `doubt` is a leader that the caller could not reach. */
const addressed = z.object({ space: spaceIdSchema, doubt: voterIdSchema.optional() })

/**
 * `elsewhere`: this replica does not lead, and did nothing. `unsure`: it led, and no longer knows what became of the
 * request. `absent`: the node has no replica. `blank`: it has one that is yet to start.
 */
const detourSchema = z.object({
  status: z.enum(['elsewhere', 'unsure', 'absent', 'blank']),
  leader: voterIdSchema.optional(),
  where: whereaboutsSchema.optional(),
})
export type Detour = z.infer<typeof detourSchema>

const done = z.object({ status: z.literal('done'), index: countSchema })

export const write = method({
  ...control,
  name: 'names.write',
  request: addressed.extend({
    id: z.string().max(64),
    since: countSchema,
    command: commandSchema,
    group: nameSchema.optional(),
  }),
  response: z.union([done.extend({ outcome: outcomeSchema }), detourSchema]),
})

export const read = method({
  ...control,
  name: 'names.read',
  request: addressed.extend({ query: querySchema }),
  response: z.union([
    done.extend({
      answer: answerSchema,
      members: z.object({ leader: voterIdSchema, membership: membershipSchema }).optional(),
    }),
    detourSchema,
  ]),
})

/** Heads each message between nodes that share a space. `Greetings` says why. Names for its fields would double a heartbeat. */
export type Greeting = [
  /** Tells this run of the sender from its others. */
  run: string,
  /** Where its write-ahead log was when the run began, and where it is now. */
  start: number,
  position: number,
  timeMs: number,
  isTwin: boolean,
  /** It has no room for more blocks. */
  isFull: boolean,
  /** The latest that it has seen of the receiver: an empty run and 0, if nothing. */
  yourRun: string,
  yourPosition: number,
]
const runSchema = z.string().max(64)
const greetingSchema: z.ZodType<Greeting> = z.tuple([
  runSchema,
  countSchema,
  countSchema,
  z.number(),
  z.boolean(),
  z.boolean(),
  runSchema,
  countSchema,
])

const letters = z.array(z.object({ space: spaceIdSchema, message: messageSchema })).max(MAX_LETTERS)
export type Letter = z.infer<typeof letters>[number]

/**
 * Raft's messages for all the spaces that two nodes share. The answer lists the letters whose addressee is not there,
 * and carries the replies to the others, which halves the number of calls.
 */
export const post = method({
  ...control,
  name: 'names.post',
  timeoutMs: 5000,
  request: z.object({ greeting: greetingSchema, letters }),
  response: z.object({ greeting: greetingSchema, returned: z.array(countSchema), replies: letters }),
})
export const postBulk = method({ ...post, name: 'names.postBulk', lane: 'bulk', timeoutMs: 30_000 })

/** Has a node make a blank replica, unless it has one, and gives its voter id. */
export const prepare = method({ ...control, name: 'names.prepare', request: spaceKey, response: voterIdSchema })

export const start = method({
  ...control,
  name: 'names.start',
  request: z.object({ space: spaceIdSchema, firstVoters: votersSchema }),
  response: nothingSchema,
})

/** Tells a node that its replica's removal from the space is committed. */
export const dismiss = method({
  ...control,
  name: 'names.dismiss',
  request: z.object({ space: spaceIdSchema, voter: voterIdSchema, asOf: countSchema }),
  response: nothingSchema,
})

/** Gives a voter's digest at a mark in the log, if it has got there. With `agreed`, one that differs knows that it is wrong. */
export const compareDigest = method({
  ...control,
  name: 'names.digest',
  request: z.object({ space: spaceIdSchema, voter: voterIdSchema, index: countSchema, agreed: countSchema.optional() }),
  response: countSchema.nullable(),
})

/** One piece of a snapshot. The last has `info` and the digest of the whole. */
export const ship = method({
  ...control,
  name: 'names.ship',
  timeoutMs: 5000,
  request: z.object({
    space: spaceIdSchema,
    from: voterIdSchema,
    to: voterIdSchema,
    term: countSchema,
    shipment: z.string().max(64),
    piece: countSchema,
    changes: z.array(z.object({ key: bytesSchema.refine((key) => key.length <= 1100), value: bytesSchema.optional() })),
    info: snapshotInfoSchema.optional(),
    digest: countSchema,
  }),
  response: z.enum(['taken', 'unwanted', 'mismatch']),
})
export const shipBulk = method({ ...ship, name: 'names.shipBulk', lane: 'bulk', timeoutMs: 60_000 })
export type Piece = ReturnType<typeof ship.request.parse>

const replicaInfoSchema = spaceKey.extend({
  voter: voterIdSchema,
  where: whereaboutsSchema,
  last: z.object({ index: countSchema, term: countSchema }),
  applied: countSchema,
  /** `inDoubt`: it does not vote. `badPages`: some rows cannot be read. `stuck`: it has found that it cannot be mended. */
  faults: z.array(z.enum(['inDoubt', 'badPages', 'diverged', 'stuck'])).max(4),
  revision: countSchema,
  timeMs: countSchema,
  closed: z.boolean(),
  policy: spacePolicySchema,
  policyAsOf: countSchema,
})
export type ReplicaInfo = z.infer<typeof replicaInfoSchema>

/** A page of the node's replicas, after the given space id. */
export const listReplicas = method({
  ...control,
  name: 'names.replicas',
  timeoutMs: 10_000,
  request: spaceIdSchema,
  response: z.array(replicaInfoSchema).max(REPLICAS_PER_PAGE),
})

/** A catalog's id starts with its generation. */
export function generationOf(catalogId: string): number {
  return Number.parseInt(catalogId, 10)
}
