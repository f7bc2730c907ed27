/** The messages of available spaces. A mirror is a replica that takes writes on its own. */
import { bytesSchema, countSchema, epochSchema, method, nothingSchema, raisedPolicy } from '@shoal/core'
import { place, type Holder, type Route } from '@shoal/overlay'
import { z } from 'zod'
import { MAX_MIRRORS, mirrorIdSchema, rollSchema } from '../protocol.ts'
import { answerSchema, MAX_PAGE, rulesSchema, type SpacePolicy } from '../state/commands.ts'
import { latestRules } from '../state/layout.ts'
import { slotOf, VOTERS } from '../voter.ts'
import { pathSchema, rowSchema, writeSchema } from './row.ts'

/** So many keys with the most data each still fit in a message. */
export const KEYS_AT_ONCE = 100
/** A page of rows ends with the one that takes it past this. */
export const PAGE_BYTES = 1024 * 1024
export const FAN_OUT = 256
export const CHARTERS_PER_PAGE = 64

/** What a space is, as far as someone has heard. Every request and answer carries it, so it spreads by itself. */
const charterSchema = rulesSchema.extend({ name: z.string().max(64), id: z.string().max(64), roll: rollSchema })
export type Charter = z.infer<typeof charterSchema>

export function latestCharter(a: Charter, b: Charter): Charter {
  return { name: a.name, id: a.id, ...latestRules(a, b), roll: b.roll.asOf > a.roll.asOf ? b.roll : a.roll }
}

/** The nodes that should have a space's mirrors. */
export function hostsOn(route: Route, name: string, policy: SpacePolicy, usable?: (node: Holder) => boolean): Holder[] {
  const wanted = raisedPolicy(VOTERS, policy.replication ?? VOTERS)
  return place(route, slotOf(name), wanted, usable).slice(0, MAX_MIRRORS)
}

const rows = z.array(rowSchema).max(MAX_PAGE)

const requestSchema = z.discriminatedUnion('type', [
  /** `isWhole`: the sender has passed on all that it has, so a newcomer may start to serve. */
  z.object({ type: z.literal('greet'), isWhole: z.boolean() }),
  z.object({ type: z.literal('get'), paths: z.array(pathSchema).max(KEYS_AT_ONCE), withPast: z.boolean() }),
  z.object({
    type: z.literal('list'),
    from: bytesSchema,
    to: bytesSchema,
    limit: z.int().min(1).max(MAX_PAGE),
    withPast: z.boolean(),
  }),
  /** `known` is what the writer has read, which this mirror may have missed. */
  z.object({
    type: z.literal('write'),
    known: rows,
    writes: z.array(z.object({ path: pathSchema, write: writeSchema, least: countSchema })).max(KEYS_AT_ONCE),
    policyAsOf: countSchema.optional(),
    provenance: z.object({ writtenIn: epochSchema, seenIn: epochSchema }).optional(),
  }),
  /** `epoch` is the sender's when it read the rows. */
  z.object({ type: z.literal('merge'), rows, epoch: epochSchema }),
  z.object({ type: z.literal('digests'), branch: z.array(z.int().min(0).max(255)).max(1) }),
  z.object({ type: z.literal('purge'), floor: epochSchema, beforeMs: countSchema }),
  z.object({ type: z.literal('roots'), from: bytesSchema.optional() }),
  z.object({ type: z.literal('disband') }),
])
export type Request = z.infer<typeof requestSchema>

const tallySchema = z.object({ names: countSchema, sizeBytes: countSchema, revision: countSchema })
export type Tally = z.infer<typeof tallySchema>

const replySchema = answerSchema.pick({ roots: true, resume: true }).extend({
  /** `busy`: it is joining or leaving. `outdated`: the request is from before its fence or policy. Neither did anything. */
  status: z.enum(['done', 'busy', 'outdated']),
  charter: charterSchema,
  tally: tallySchema,
  digest: countSchema,
  rows: rows.optional(),
  isMore: z.boolean().optional(),
  digests: z.array(countSchema).max(FAN_OUT).optional(),
  /** The number that each write got. */
  made: z.array(countSchema).max(KEYS_AT_ONCE).optional(),
})
export type Reply = z.infer<typeof replySchema>

const control = { lane: 'control', timeoutMs: 3000 } as const

/** Null means that the node has no such mirror, and never will. */
export const askMirror = method({
  ...control,
  name: 'names.mirror',
  request: z.object({ to: mirrorIdSchema, charter: charterSchema, request: requestSchema }),
  response: replySchema.nullable(),
})
export const askMirrorBulk = method({ ...askMirror, name: 'names.mirrorBulk', lane: 'bulk', timeoutMs: 15_000 })

/** Has a node make a blank mirror, unless it has one, and gives its id. */
export const invite = method({ ...control, name: 'names.invite', request: charterSchema, response: mirrorIdSchema })

/** The node's spaces whose ids follow this one, in order. A mirror that is still blank does not count. */
export const listMirrors = method({
  ...control,
  name: 'names.mirrors',
  timeoutMs: 10_000,
  request: z.string().max(64),
  response: z.array(charterSchema).max(CHARTERS_PER_PAGE),
})

/** Finds a space by its name, for a caller that cannot reach the catalog. */
export const findMirror = method({
  ...control,
  name: 'names.findMirror',
  request: z.string().max(64),
  response: z.union([charterSchema, nothingSchema]),
})
