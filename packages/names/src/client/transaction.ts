/** Every change of names is a transaction. */
import {
  ConflictError,
  InvalidInputError,
  invariant,
  NotFoundError,
  Ref,
  requireFields,
  UnreachableError,
  type Abortable,
} from '@shoal/core'
import { NoSuchSpaceError } from '../entries.ts'
import { parseName, type Name } from '../name.ts'
import { MAX_OPERATIONS, type Condition, type Version } from '../state/commands.ts'
import type { Change, Condition as UserCondition, Transaction } from '../types.ts'
import { changeOf, requireCount, type Access } from './access.ts'
import { change } from './change.ts'
import { dataOfMetadata, describedChangeOf } from './description.ts'

/** `mustBeBound` is a condition of our own, whose failure is a `NotFoundError`. */
export type Wish = Omit<Transaction, 'conditions'> & {
  readonly conditions?: readonly (UserCondition & { mustBeBound?: true })[] | undefined
  /** Its changes need not be made all at once. */
  readonly isBatch?: boolean | undefined
  /** In an available space, the versions that its one change replaces. */
  readonly replaces?: string[] | undefined
  /** What its one change keeps beside the value, such as an object's metadata. */
  readonly data?: Uint8Array | undefined
}

export async function transact(access: Access, wish: Wish, options: Abortable = {}): Promise<Change[]> {
  const { space, conditions, changes } = checked(wish)
  const read = wish.replaces && { replaces: wish.replaces }
  const steps = changes.map(({ key, ref, data }) =>
    ref ? ({ op: 'set', key, ref, data: data ?? wish.data, ...read } as const) : { key, value: null, ...read },
  )
  const isAtomic = steps.length > 1 && !wish.isBatch

  // In a space that is not there, no key is bound. Only a transaction that would bind something there makes it.
  const doomed = conditions.find(({ bound, ref, version, lock }) => bound || ref || version || lock !== undefined)
  const create = doomed === undefined && changes.some(({ ref }) => ref !== null)
  const done = await change(access, space, { conditions, steps, isAtomic }, { signal: options.signal, create }).catch(
    (error: unknown) => {
      if (!(error instanceof NoSuchSpaceError)) throw error
      if (doomed) throw failure(space, doomed, null)
      if (create) throw new UnreachableError(`space ${space} was removed meanwhile. Nothing was changed. Try again.`)
    },
  )
  if (done === undefined) return []
  const { verdict, edits } = done
  if (verdict.type === 'conflict') throw failure(space, conditions[verdict.condition], verdict.current)
  return edits.flatMap((edit, index) => {
    const made = verdict.made[index]
    if (!made?.version || edit.op !== undefined) return []
    return [describedChangeOf(space, { ...made, key: edit.key, value: edit.value })]
  })
}

interface Checked {
  readonly space: string
  readonly conditions: Condition[]
  readonly changes: { key: string; ref: Ref | null; data: Uint8Array | undefined }[]
}

/** A misspelt condition would leave its changes unguarded. An entry, which has more fields, may serve as one. */
export function requireKnownFields(transaction: Transaction): void {
  requireFields('a transaction', transaction, ['conditions', 'changes'])
  for (const condition of isList(transaction?.conditions) ? transaction.conditions : [])
    if (!('time' in condition)) requireFields('a condition', condition, ['name', 'ref', 'version', 'lock'])
}

function checked(wish: Wish): Checked {
  const { conditions = [], changes }: Partial<Wish> = wish ?? {}
  if (!isList(changes) || !isList(conditions))
    throw new InvalidInputError('a transaction is { conditions: […], changes: […] }')
  const count = conditions.length + changes.length
  if (count === 0) throw new InvalidInputError('a transaction needs a condition or a change')
  if (count > MAX_OPERATIONS) {
    throw new InvalidInputError(
      `the transaction is too large: it has ${count} conditions and changes, and the limit is ${MAX_OPERATIONS}`,
    )
  }

  const names: Name[] = []
  const keyOf = (name: string): string => names[names.push(parseName(name)) - 1]?.key ?? ''
  const parsed = {
    conditions: conditions.map(({ name, ref, version, lock, mustBeBound }): Condition => {
      requireCount('a version', version, 0)
      requireCount('a lock token', lock, 1)
      if (ref === undefined && version === undefined && lock === undefined && !mustBeBound) {
        throw new InvalidInputError(`the condition on ${name} needs a ref, null, a version or a lock`)
      }
      const expected = ref === null || ref === undefined ? undefined : Ref.from(ref).bytes
      return { key: keyOf(name), bound: ref === null ? false : mustBeBound, ref: expected, version, lock }
    }),
    changes: changes.map(({ name, ref, metadata }) => {
      if (ref === null && metadata !== undefined)
        throw new InvalidInputError(`the removal of ${name} cannot have metadata`)
      const data = metadata === undefined ? undefined : dataOfMetadata(metadata)
      return { key: keyOf(name), ref: ref === null ? null : Ref.from(ref), data }
    }),
  }

  const spaces = [...new Set(names.map(({ space }) => space))]
  if (spaces.length > 1)
    throw new InvalidInputError(`a transaction stays in one space, and this one has ${spaces[0]} and ${spaces[1]}`)
  if (new Set(parsed.changes.map(({ key }) => key)).size < changes.length)
    throw new InvalidInputError('a transaction changes each name once')
  return { space: spaces[0] ?? '', ...parsed }
}

function isList(value: unknown): value is readonly object[] {
  return Array.isArray(value) && value.every((item) => item instanceof Object)
}

function failure(space: string, condition: Condition | undefined, current: Version | null): Error {
  invariant(condition, 'a conflict names its condition')
  const name = `${space}/${condition.key}`
  if (current === null && condition.bound) return new NotFoundError(`${name} is not bound`)
  if (current?.concurrent)
    return new ConflictError(`${name} has concurrent versions, which \`shoal resolve\` settles. Nothing was changed.`)
  const state = current
    ? `is at version ${current.version}, bound to ${String(changeOf(space, current).ref)}`
    : 'is not bound'
  const lock = condition.lock === undefined ? '' : `, or its lock no longer has the token ${condition.lock}`
  const isOnlyLock = condition.bound === undefined && condition.ref === undefined && condition.version === undefined
  if (isOnlyLock)
    return new ConflictError(`the lock of ${name} no longer has the token ${condition.lock}. Nothing was changed.`)
  return new ConflictError(`${name} ${state}, which is not what was expected${lock}. Nothing was changed.`)
}
