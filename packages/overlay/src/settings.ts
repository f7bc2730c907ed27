import { DEFAULT_POLICY, MAX_POLICY, policySchema, type Policy } from '@shoal/core'
import { z } from 'zod'

/** What all nodes of a cluster must agree on. Its founder fixes these, and the others are told when they join. */
export interface ClusterSettings {
  readonly id: string
  readonly replication: Policy
  /** Ring positions for each unit of a group's weight. */
  readonly positions: number
  /** Superpeers in each group. */
  readonly superpeers: number
  /** Active groups in a successor list, and so the most groups that a block can be placed in. */
  readonly successors: number
}

export const DEFAULT_SETTINGS: Omit<ClusterSettings, 'id'> = {
  replication: DEFAULT_POLICY,
  positions: 64,
  superpeers: 2,
  successors: MAX_POLICY.groups,
}

export const MAX_SUPERPEERS = 8

export const settingsSchema: z.ZodType<ClusterSettings> = z.object({
  id: z.string().min(1).max(64),
  replication: policySchema,
  positions: z.int().min(1).max(256),
  superpeers: z.int().min(1).max(MAX_SUPERPEERS),
  successors: z.int().min(3).max(32),
})
