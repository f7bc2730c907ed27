/** The parts that many messages share. */
import { z } from 'zod'
import { MAX_EPOCH, MAX_MINUTE, MAX_POLICY, PIN_KINDS } from './policy.ts'
import { Ref, SLOT_COUNT } from './ref.ts'

export const NAME_PATTERN = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]{0,62}$/u

export const countSchema = z.int().min(0)
export const nameSchema = z.string().regex(NAME_PATTERN)
export const nodeIdSchema = z.string().min(1).max(64)
export const peerSchema = z.object({ id: nodeIdSchema, addresses: z.array(z.string().max(300)).max(8).readonly() })
export const bytesSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array)
export const refSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array && Ref.isEncoded(value))
export const slotSchema = countSchema.max(SLOT_COUNT - 1)
export const policySchema = z.object({
  groups: z.int().min(1).max(MAX_POLICY.groups),
  perGroup: z.int().min(1).max(MAX_POLICY.perGroup),
})
export const epochSchema = countSchema.max(MAX_EPOCH)
export const termsSchema = z.object({
  policy: policySchema,
  epoch: epochSchema,
  minute: countSchema.max(MAX_MINUTE),
  pin: z.enum(PIN_KINDS).optional(),
})
export const fenceSchema = z.object({ epoch: epochSchema, floor: epochSchema })
export const wireErrorSchema = z.object({ code: z.string(), message: z.string() })
export const nothingSchema = z.null()
