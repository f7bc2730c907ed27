/** Gets a change of names or records to its space, with its values as safe as the space wants them. */
import {
  FULL_WARRANT,
  InvalidInputError,
  joinedWarrant,
  mapLimited,
  sum,
  UnreachableError,
  type Abortable,
  type Provenance,
  type Ref,
} from '@shoal/core'
import { PARTS } from '../collection/uploads.ts'
import { CATALOG } from '../name.ts'
import { MAX_CONTENT_BYTES, NoSuchSpaceError } from '../entries.ts'
import { transactionsOf, type Attempt, type Space, type Verdict } from '../space/space.ts'
import { MAX_COMMAND_BYTES, MAX_OPERATIONS, type Condition, type Edit } from '../state/commands.ts'
import { demandIn, demandOf, infoOf, tell, type Access, type Demand } from './access.ts'
import { makeRoom, overQuota } from './quota.ts'

const SECURED_AT_ONCE = 32
const OPERATION_BYTES = 100
const MAX_OBJECTIONS = 8

/** An edit that binds a key, before its value has been secured. */
export interface Binding {
  readonly op: 'set'
  readonly key: string
  readonly record?: true | undefined
  readonly ref: Ref | undefined
  readonly content?: Uint8Array | undefined
  readonly data?: Uint8Array | undefined
  readonly isUncounted?: boolean | undefined
  readonly as?: Extract<Edit, { op?: undefined }>['as']
  readonly replaces?: string[] | undefined
}

interface Plan {
  readonly conditions: Condition[]
  readonly steps: readonly (Binding | Edit)[]
  /** The caller has been promised all of several steps or none. */
  readonly isAtomic?: boolean | undefined
}

type Decision = Extract<Verdict, { type: 'changed' | 'conflict' }>

/** `edits` are the steps as they were sent. */
export function change(
  access: Access,
  name: string,
  plan: Plan,
  { create, signal }: Abortable & { create?: boolean },
): Promise<{ verdict: Decision; edits: Edit[] }> {
  requireSmall(plan)
  const { conditions, steps } = plan
  let mayInline = sizeOf(plan, true) <= MAX_COMMAND_BYTES
  let edits: Edit[] = []

  const prepare = async (demand: Demand): Promise<Provenance> => {
    let warrant = FULL_WARRANT
    edits = await mapLimited(steps, SECURED_AT_ONCE, async (step): Promise<Edit> => {
      if (step.op !== 'set') return step
      const { key, record, ref, content, data, as, replaces, isUncounted } = step
      const secured = ref && (await access.secure(ref, { signal, demand, content, mayInline: mayInline && !record }))
      if (secured) warrant = joinedWarrant(warrant, secured.warrant)
      const target = secured ? { ref: ref.bytes, ...infoOf(secured) } : isUncounted && { size: 0 }
      const value = data ? { data, ...target } : { ...target }
      return {
        key,
        value,
        ...(record && { record }),
        ...(as && { as }),
        ...(replaces && { replaces }),
        ...(secured?.content && { content: secured.content }),
      }
    })
    return { writtenIn: warrant.writtenIn, seenIn: warrant.seenIn }
  }
  const send = async (space: Space, attempt: Attempt): Promise<Decision | (Verdict & { type: 'overQuota' })> => {
    const transactions = plan.isAtomic ? transactionsOf(space, 'a transaction over several names') : space.transactions
    if (transactions === undefined) mayInline = false
    for (let tries = 0; tries < MAX_OBJECTIONS; tries++) {
      const { rules } = space
      const provenance = await prepare(await access.use({ signal }, async ({ overlay }) => demandOf(rules, overlay)))
      const command = { conditions, changes: edits, policyAsOf: rules.policyAsOf, provenance }
      const verdict = await (transactions?.commit(command, attempt, { signal }) ??
        space.write(command, attempt, { signal }))
      if (verdict.type === 'crowded') mayInline = false
      else if (verdict.type !== 'outdated') return verdict
      else if (verdict.policyAsOf < space.rules.policyAsOf) await space.configure(space.rules, { signal })
    }
    throw new UnreachableError(`space ${name} keeps changing its terms. Try again.`)
  }

  const refs = steps.flatMap((step) => (step.op === 'set' && step.ref && !step.content ? [step.ref] : []))
  return access.holding(refs, async () => {
    let verdict = await tell(access, name, { signal }, send).catch(async (error: unknown) => {
      if (!create || !(error instanceof NoSuchSpaceError)) throw error
      // No space is made for a value that is not there.
      await prepare(await demandIn(access, undefined))
      return tell(access, name, { signal, create }, send)
    })
    if (verdict.type === 'overQuota') {
      const usage = await makeRoom(access, name, { signal })
      if (usage?.sizeBytes !== verdict.sizeBytes) verdict = await tell(access, name, { signal }, send)
      if (verdict.type === 'overQuota') throw overQuota(name, verdict, usage)
    }
    if (verdict.type === 'changed' && name !== CATALOG)
      for (const step of steps)
        if (step.op === 'set' && step.ref && !step.content && !step.key.startsWith(PARTS)) access.noteNamed(step.ref)
    return { verdict, edits }
  })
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
