/** Functions as values. Maps and arrays are functions too. */
import type { QName } from '../atomic/qname.ts'
import type { Maybe } from '../runtime/wait.ts'
import type { Sequence } from './item.ts'
import type { Signature } from './sequence-type.ts'

export abstract class FunctionItem {
  abstract readonly signature: Signature
  /** For messages: "a function", "a map" or "an array". */
  abstract readonly description: string
  abstract readonly name: QName | undefined

  /** The caller has checked the number of arguments, and the function checks their types. */
  abstract invoke(args: readonly Sequence[]): Maybe<Sequence>

  get arity(): number {
    return this.signature.parameters.length
  }
}

export class Closure extends FunctionItem {
  readonly description = 'a function'
  readonly signature: Signature
  readonly name: QName | undefined
  readonly invoke: FunctionItem['invoke']

  constructor(signature: Signature, invoke: FunctionItem['invoke'], name?: QName) {
    super()
    this.signature = signature
    this.invoke = invoke
    this.name = name
  }
}
