/** Updating functions as values. Only `invoke updating` can call one, so no other call makes updates unseen. */
import type { QName } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { Closure, type FunctionItem } from '../values/function.ts'
import { describe, type Sequence } from '../values/item.ts'
import type { Signature } from '../values/sequence-type.ts'

type Invoke = FunctionItem['invoke']

export class UpdatingFunction extends Closure {
  readonly update: Invoke

  constructor(signature: Signature, update: Invoke, name?: QName) {
    const called = name ? String(name) : 'the function'
    super(signature, () => fail('XUDY0038', `${called} makes updates, so only "invoke updating" can call it`), name)
    this.update = update
  }
}

/** A function that calls `inner` by way of `adapt`, and is updating if that is. */
export function wrapped(
  inner: FunctionItem,
  signature: Signature,
  adapt: (call: Invoke) => Invoke,
  name?: QName,
): Closure {
  if (inner instanceof UpdatingFunction) return new UpdatingFunction(signature, adapt(inner.update), name)
  return new Closure(
    signature,
    adapt((args) => inner.invoke(args)),
    name,
  )
}

export function invokeUpdating(callee: FunctionItem, args: readonly Sequence[], at: number): Maybe<Sequence> {
  if (callee instanceof UpdatingFunction) return callee.update(args)
  return after(callee.invoke(args), (items) =>
    items.length === 0
      ? items
      : fail('XUST0001', `an update cannot give values, but this call gives ${describe(items)}`, at),
  )
}
