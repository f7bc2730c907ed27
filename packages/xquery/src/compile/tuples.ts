/** The clauses that work on the whole stream of tuples: `count`, `order by` and `group by`. */
import { isNotANumber, Untyped, type Atomic } from '../atomic/atomic.ts'
import { compare } from '../atomic/compare.ts'
import { DistinctValues } from '../atomic/distinct.ts'
import type { XQueryError } from '../error.ts'
import type { Accumulator } from '../library/define.ts'
import { usesOf } from '../optimise/variables.ts'
import { sortedBy } from '../runtime/sort.ts'
import { checkLength, checkWeight, forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Expression, Of, OrderKey } from '../syntax/expression.ts'
import type { ArrayItem } from '../values/array.ts'
import { Closure } from '../values/function.ts'
import { EMPTY, weightOf, type Item, type Sequence } from '../values/item.ts'
import { ANY_SEQUENCE } from '../values/sequence-type.ts'
import { callIn, lazyArgument, sequenceOfResult } from './builtins.ts'
import { fromEach, optionalAtomic, type Code, type Frame } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

type Tuple = readonly Sequence[]

interface Group {
  readonly keys: Tuple
  readonly values: Item[][]
  readonly totals: { readonly accumulator: Accumulator; error: XQueryError | undefined }[]
}

export const TUPLES: Compilers<'count' | 'orderBy' | 'groupBy'> = { count, orderBy, groupBy }

function count({ at, operands, counter, carried }: Of<'count'>, scope: Scope): Code {
  const [tuples, body] = [scope.compile(operands[0]), scope.compile(operands[1])]
  const [bind, slot] = [scope.binder(carried), scope.slotOf(counter)]
  return fromEach(at, (frame, take, skip) => {
    let number = 0n
    return tuples.each(frame, (tuple) => {
      bind(frame, (tuple as ArrayItem).members)
      frame.slots[slot] = ++number
      return body.each(frame, take, skip)
    })
  })
}

function orderBy({ at, operands, keys, carried }: Of<'orderBy'>, scope: Scope): Code {
  const [tuples, body] = [scope.compile(operands[0]), scope.compile(operands[1])]
  const bind = scope.binder(carried)
  const order = (a: Tuple, b: Tuple): number => {
    let result = 0
    for (let i = 0; i < keys.length && result === 0; i++) {
      result = compareKeys(a[i]?.[0] as Atomic | undefined, b[i]?.[0] as Atomic | undefined, keys[i] as OrderKey)
    }
    return result
  }
  return fromEach(at, (frame, take, skip) => {
    const [all, room]: [Tuple[], Room] = [[], new Room()]
    const end = tuples.each(frame, (tuple) => {
      const { members } = tuple as ArrayItem
      for (const [i, member] of members.entries()) {
        if (i < keys.length) optionalAtomic(member, 'a key of "order by"', at)
        room.hold(member)
      }
      checkLength(all.push(members))
      return false
    })
    return after(
      after(end, () => ((frame.run.at = at), sortedBy(all, order))),
      (inOrder) => forEach(inOrder, (tuple) => (bind(frame, tuple, keys.length), body.each(frame, take, skip))),
    )
  })
}

/** NaN is next to the empty sequence. */
function compareKeys(
  a: Atomic | undefined,
  b: Atomic | undefined,
  { isDescending, isEmptyGreatest, collation }: OrderKey,
): number {
  let order = a === undefined || b === undefined ? NaN : compare(a, b, collation)
  if (Number.isNaN(order)) order = (rankOf(a) - rankOf(b)) * (isEmptyGreatest ? -1 : 1)
  return isDescending ? -order : order
}

function rankOf(key: Atomic | undefined): number {
  return key === undefined ? 0 : isNotANumber(key) ? 1 : 2
}

function groupBy({ at, operands, keys, carried, aggregates }: Of<'groupBy'>, scope: Scope): Code {
  const [source, rest, ...arguments_] = operands as [Expression, Expression, ...Expression[]]
  const [tuples, body] = [scope.compile(source), scope.compile(rest)]
  const addends = aggregates.map(({ builtin }, i) => lazyArgument(builtin, 0, arguments_[i] as Expression, scope))
  const kept = [...carried.keys()].filter((i) => carried[i] && usesOf(rest).has(carried[i]))
  const bindCarried = scope.binder(carried)
  const bindKeys = scope.binder(keys.map(({ variable }) => variable))
  const bindTotals = scope.binder(aggregates.map(({ variable }) => variable))

  const newGroup = ({ run }: Frame, groupKeys: Tuple): Group => ({
    keys: groupKeys,
    values: carried.map(() => []),
    totals: aggregates.map(({ builtin, context }) => ({
      accumulator: builtin.accumulator?.(callIn(run, context, scope.program)) as Accumulator,
      error: undefined,
    })),
  })
  const addUp = (frame: Frame, { totals }: Group): Maybe<boolean> => {
    let i = 0
    return forEach(totals, (total) => {
      const addend = addends[i++] as Code['each']
      return (
        !total.error &&
        frame.run.recover(
          () => addend(frame, (item) => (total.accumulator.add(item), false)),
          (error) => {
            error.at ??= frame.run.at
            total.error = error
            return false
          },
        )
      )
    })
  }

  return fromEach(at, (frame, take, skip) => {
    const distinct = keys.map(({ collation }) => new DistinctValues(collation))
    const [groups, room] = [new Map<string | number, Group>(), new Room()]
    const end = tuples.each(frame, (tuple) => {
      const { members } = tuple as ArrayItem
      const numbers = distinct.map((values, i) => {
        const key = optionalAtomic(members[i] ?? EMPTY, 'a key of "group by"', at)
        return key === undefined ? -1 : values.indexOf(key instanceof Untyped ? key.text : key)
      })
      const name = numbers.length === 1 ? (numbers[0] as number) : numbers.join()
      let group = groups.get(name)
      if (!group) {
        group = newGroup(
          frame,
          numbers.map((number, i) => distinct[i]?.values.slice(number, number + 1) ?? EMPTY),
        )
        checkLength(groups.set(name, group).size)
      }
      for (const i of kept) for (const item of room.hold(members[keys.length + i] ?? EMPTY)) group.values[i]?.push(item)
      bindCarried(frame, members, keys.length)
      return addUp(frame, group)
    })
    return after(end, () =>
      forEach([...groups.values()], (group) => {
        bindCarried(frame, group.values)
        bindKeys(frame, group.keys)
        bindTotals(
          frame,
          group.totals.map((total) => [resultOf(total)]),
        )
        return body.each(frame, take, skip)
      }),
    )
  })
}

function resultOf({ accumulator, error }: Group['totals'][number]): Closure {
  return new Closure({ parameters: [], result: ANY_SEQUENCE }, () => {
    if (error) throw error
    return sequenceOfResult(accumulator.result())
  })
}

/** Keeps all that a clause holds within the limits of one sequence. */
class Room {
  #weight = 0
  /** A value that is the same in every tuple is held only once. */
  readonly #counted = new WeakSet<Sequence>()

  hold(items: Sequence): Sequence {
    if (items.length > 1 && this.#counted.has(items)) return items
    if (items.length > 1) this.#counted.add(items)
    for (const item of items) this.#weight += 1 + weightOf(item)
    checkWeight(this.#weight)
    return items
  }
}
