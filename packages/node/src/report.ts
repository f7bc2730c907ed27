/** What a node says about itself when `status` asks. */
import {
  countSchema,
  damageSummarySchema,
  method,
  nodeIdSchema,
  nothingSchema,
  policySchema,
  type JobStatus,
} from '@shoal/core'
import { z } from 'zod'
import { MAX_SHORTFALLS } from './availability/governor.ts'

export const MAX_MIRROR_HOSTS = 256
export const MAX_MIRROR_POLICIES = 256
export const MAX_TWINS = 16

const jobSchema: z.ZodType<JobStatus> = z.object({
  job: z.string(),
  state: z.enum(['idle', 'working', 'waiting']),
  counts: z.record(z.string(), z.number()),
})

const reportSchema = z.object({
  superpeer: z.boolean(),
  cutOff: z.boolean(),
  refusal: z.string().optional(),
  retired: z.boolean(),
  /** It is retired, and its files have no name, access key or block. */
  wiped: z.boolean().default(false),
  hasWeakSecret: z.boolean().default(false),
  full: z.boolean(),
  jobs: z.array(jobSchema),
  /** What it has found wrong on its disk and not yet mended, as sentences. */
  damage: damageSummarySchema,
  /** The nodes that it knows to run twice. */
  twins: z.array(nodeIdSchema).max(MAX_TWINS),
  /** It has lately found its data folder to be older than other nodes had seen it. */
  wasRolledBack: z.boolean(),
  wallTimeMs: z.number(),
  usedBytes: countSchema,
  blocks: countSchema,
  /** The spaces that it votes in, and how many of them have other voters than the ring nominates. */
  spaces: countSchema,
  misplaced: countSchema,
  /** The nodes that have replicas of its available spaces, each with one of those spaces. */
  mirrorHosts: z
    .array(z.object({ node: nodeIdSchema, space: z.string() }))
    .max(MAX_MIRROR_HOSTS)
    .default([]),
  /** The policies that its available spaces have of their own, each with one of those spaces. */
  mirrorPolicies: z
    .array(z.object({ policy: policySchema, space: z.string() }))
    .max(MAX_MIRROR_POLICIES)
    .default([]),
  /** The availability targets that cannot be met, as sentences. */
  shortfalls: z.array(z.string()).max(MAX_SHORTFALLS),
  /** Equal on nodes that know the same of the same groups. */
  viewStamp: countSchema,
})

export type Report = z.infer<typeof reportSchema>

export const report = method({
  name: 'node.report',
  lane: 'control',
  timeoutMs: 3000,
  request: nothingSchema,
  response: reportSchema,
})
