/** Gets a change of names or records to its space, with its values as safe as the space wants them. */
import { InvalidInputError, invariant, mapLimited, sum, type Abortable, type Ref } from '@shoal/core'
import { MAX_CONTENT_BYTES } from '../entries.ts'
import { MAX_COMMAND_BYTES, MAX_OPERATIONS, type Condition, type Edit, type Outcome } from '../state/commands.ts'
import { tell, type Access } from './access.ts'

const SECURED_AT_ONCE = 32
const OPERATION_BYTES = 100

/** An edit that binds a key, before its value has been secured. */
export interface Binding {
  readonly op: 'set'
  readonly key: string
  readonly record?: true | undefined
  readonly ref: Ref | undefined
  readonly content?: Uint8Array | undefined
  readonly data?: Uint8Array | undefined
}

export interface Plan {
  readonly conditions: Condition[]
  readonly steps: readonly (Binding | Edit)[]
}

export type Verdict = Extract<Outcome, { type: 'changed' | 'conflict' }>

/** `edits` are the steps as they were sent. */
export async function change(
  access: Access,
  space: string,
  { conditions, steps }: Plan,
  options: Abortable & { create?: boolean },
): Promise<{ verdict: Verdict; edits: Edit[] }> {
  requireSmall({ conditions, steps })
  const editsOf = (mayRide: boolean): Promise<Edit[]> =>
    mapLimited(steps, SECURED_AT_ONCE, async (step): Promise<Edit> => {
      if (step.op !== 'set') return step
      const { key, record, ref, data } = step
      const secured =
        ref && (await access.secure(ref, { ...options, content: step.content, mayRide: mayRide && !record }))
      const value = secured && { ref: ref.bytes, kind: secured.kind, size: secured.size }
      return { key, ...(record && { record }), value: { ...value, ...(data && { data }) }, content: secured?.content }
    })

  // Before the space is opened, so that none is made for a value that is not there.
  let edits = await editsOf(sizeOf({ conditions, steps }, true) <= MAX_COMMAND_BYTES)
  const verdict = await tell(
    access,
    space,
    async (link, objection) => {
      if (objection?.type === 'unconfigured') await link.configure(options)
      if (objection?.type === 'crowded') edits = await editsOf(false)
      return { type: 'change', conditions, changes: edits, policyAsOf: link.policyAsOf }
    },
    options,
  )
  invariant(verdict.type === 'changed' || verdict.type === 'conflict', 'a change is made or meets a conflict')
  return { verdict, edits }
}

function requireSmall(plan: Plan): void {
  const tooLarge = (amount: number, unit: string, limit: number): Error =>
    new InvalidInputError(`the transaction is too large: it has ${amount} ${unit}, and the limit is ${limit}`)
  if (plan.conditions.length > MAX_OPERATIONS) throw tooLarge(plan.conditions.length, 'conditions', MAX_OPERATIONS)
  if (plan.steps.length > MAX_OPERATIONS) throw tooLarge(plan.steps.length, 'changes', MAX_OPERATIONS)
  const sizeBytes = sizeOf(plan, false)
  if (sizeBytes > MAX_COMMAND_BYTES) throw tooLarge(sizeBytes, 'bytes', MAX_COMMAND_BYTES)
}

function sizeOf({ conditions, steps }: Plan, withContent: boolean): number {
  const keyBytes = [...conditions, ...steps].map(({ key }) => OPERATION_BYTES + Buffer.byteLength(key))
  const dataBytes = steps.map((step) => ('data' in step ? (step.data?.length ?? 0) : 0))
  const contentBytes = steps.map((step) => (withContent && step.op === 'set' ? MAX_CONTENT_BYTES : 0))
  return sum(keyBytes) + sum(dataBytes) + sum(contentBytes)
}
