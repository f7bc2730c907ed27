import { INTEGER } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { convert } from './convert.ts'
import { FunctionItem } from './function.ts'
import { EMPTY, type Sequence } from './item.ts'
import { ANY_SEQUENCE, oneOf, type Signature } from './sequence-type.ts'

const POSITION = oneOf(INTEGER)
const SIGNATURE: Signature = { parameters: [POSITION], result: ANY_SEQUENCE }

export class ArrayItem extends FunctionItem {
  readonly description = 'an array'
  readonly signature = SIGNATURE
  readonly name = undefined
  readonly members: readonly Sequence[]

  constructor(members: readonly Sequence[]) {
    super()
    this.members = members
  }

  /** Positions count from 1. */
  get(position: number): Sequence {
    return (
      this.members[position - 1] ?? fail('FOAY0001', `an array of ${this.members.length} has no member ${position}`)
    )
  }

  invoke([position = EMPTY]: readonly Sequence[]): Maybe<Sequence> {
    return after(convert(position, POSITION, 'a position in an array'), ([integer]) => this.get(Number(integer)))
  }
}
