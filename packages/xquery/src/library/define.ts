/** How a built-in function is declared. Its types are written as in a query, and give its code its argument types. */
import type { Atomic, Binary } from '../atomic/atomic.ts'
import { collationNamed, type Collation } from '../atomic/collation.ts'
import type { DateTime } from '../atomic/date-time.ts'
import type { Duration } from '../atomic/duration.ts'
import type { Numeric } from '../atomic/number.ts'
import { PREDECLARED, QName } from '../atomic/qname.ts'
import { fail, quoted } from '../error.ts'
import type { Run } from '../runtime/run.ts'
import type { Stream } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { StaticContext } from '../syntax/static-context.ts'
import type { Node } from '../tree/node.ts'
import type { ArrayItem } from '../values/array.ts'
import type { FunctionItem } from '../values/function.ts'
import type { Item, Sequence } from '../values/item.ts'
import type { MapItem } from '../values/map.ts'

/** Undefined is the empty sequence. A stream makes the result lazy. */
export type Result = Item | undefined | Sequence | Stream

export interface Call {
  readonly run: Run
  /** Of the place where the function is named. */
  readonly context: StaticContext
  /** Only with the flag `focus`, and if there is a context item. */
  readonly focus: Readonly<Record<'item' | 'position' | 'size', Item>> | undefined
  functionNamed(name: QName, arity: number): FunctionItem | undefined
}

/** Folds a sequence one item at a time. */
export interface Accumulator<T = Item> {
  add(item: T): void
  result(): Item | undefined | Sequence
}

/** What the parser and the optimiser need to know. */
interface Flags {
  /**
   * With 'item' or 'string', the last argument may be left out, and is then `.` or `string(.)`. With the others, the
   * function reads `call.focus`.
   */
  readonly focus?: 'item' | 'string' | 'position' | 'size' | 'all'
  /** The last parameter may be repeated. */
  readonly isVariadic?: boolean
  /** It takes all of its optional arguments, or none. */
  readonly isAllOrNone?: boolean
  /** Two calls give different nodes. This goes without saying for a function that takes a function. */
  readonly makesNodes?: boolean
  /** The result is some of the items of the first argument, in their order. */
  readonly isSubsequence?: boolean
  /** Neither the order of the first argument nor repeats in it change the result. */
  readonly ignoresOrder?: boolean
  /** Stands for a call by code point whose first of two arguments is a node, and need not read all of its text. */
  readonly onNode?: Builtin
  /** The same as a call with one argument. With it, `group by` need not hold the items of a group. */
  readonly accumulator?: (call: Call) => Accumulator<never>
}

export interface Builtin extends Flags {
  readonly name: QName
  readonly parameters: readonly string[]
  readonly minArity: number
  readonly result: string
  readonly run: (args: never, call: Call) => Maybe<Result>
}

/**
 * A parameter in square brackets may be left out, and one such as `lazy item()*` comes as a stream. An argument of one
 * item comes as that item, and a string or an integer never as a `Restricted`.
 */
export function define<const P extends readonly string[]>(
  name: string,
  parameters: P,
  result: string,
  run: (args: { readonly [I in keyof P]: ArgumentOf<P[I]> }, call: Call) => Maybe<Result>,
  flags: Flags = {},
): Builtin {
  const [prefix = '', local = ''] = name.split(':')
  const required = parameters.filter((type) => !type.startsWith('[')).length
  return {
    name: new QName(PREDECLARED.get(prefix) ?? '', local, prefix),
    parameters: parameters.map((type) => type.replace(/^\[(.*)\]$/, '$1')),
    minArity: flags.focus === 'item' || flags.focus === 'string' ? required - 1 : required,
    result,
    run,
    ...flags,
  }
}

export function accumulate<T>(items: Stream<T>, accumulator: Accumulator<T>): Maybe<Result> {
  const done = items((item) => {
    accumulator.add(item)
    return false
  })
  return after(done, () => accumulator.result())
}

/** The collation that an argument names, or the default one. */
export function collationOf(uri: string | undefined, { context }: Call): Collation {
  if (uri === undefined) return context.collation
  return collationNamed(uri, context.baseUri) ?? fail('FOCH0002', `there is no collation ${quoted(uri)}`)
}

type ArgumentOf<T> = T extends `[${infer Type}]`
  ? ArgumentOf<Type> | undefined
  : T extends `lazy ${infer Type}*`
    ? Stream<ItemOf<Type>>
    : T extends `function(${string}`
      ? FunctionItem
      : T extends `${infer Type}?`
        ? ItemOf<Type> | undefined
        : T extends `${infer Type}${'*' | '+'}`
          ? readonly ItemOf<Type>[]
          : ItemOf<T>

type ItemOf<T> = T extends keyof ItemTypes ? ItemTypes[T] : never

interface ItemTypes {
  'item()': Item
  'node()': Node
  'element()': Node
  'document-node()': Node
  'map(*)': MapItem
  'array(*)': ArrayItem
  'xs:anyAtomicType': Atomic
  'xs:string': string
  'xs:boolean': boolean
  'xs:numeric': Numeric
  'xs:integer': bigint
  'xs:double': number
  'xs:QName': QName
  'xs:dateTime': DateTime
  'xs:date': DateTime
  'xs:time': DateTime
  'xs:duration': Duration
  'xs:dayTimeDuration': Duration
  'xs:base64Binary': Binary
}
