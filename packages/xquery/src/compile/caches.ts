/**
 * Values and indexes that outlast a turn of a loop. Each is made only when it is needed for the second time with the same
 * variables, so that a single pass over a large document holds nothing.
 */
import type { Atomic } from '../atomic/atomic.ts'
import { MAX_CACHED_WEIGHT } from '../limits.ts'
import { usesOf } from '../optimise/variables.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Of, Variable } from '../syntax/expression.ts'
import { Node } from '../tree/node.ts'
import { weightOf, type Item, type Sequence } from '../values/item.ts'
import { fromEach, type Code, type Frame, type Hints } from './code.ts'
import { KeyIndex } from './key-index.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

/** What holding an item costs beyond its own weight. */
const ITEM_WEIGHT = 16

/** A consumer that skips reads few blocks, so a value is read whole for it only after this many visits. */
const MIN_VISITS_UNSKIPPED = 256

interface Memo<T> {
  /** The values of the variables that it depends on. */
  readonly given: readonly unknown[]
  visits: number
  value: T | undefined
  truth: boolean | undefined
  /** It was too heavy, or raised an error. */
  isGivenUp: boolean
}

interface Index {
  readonly items: Sequence
  readonly keys: KeyIndex
  /** For each key, the place of its item. */
  readonly owners: readonly number[]
}

export const CACHES: Compilers<'cached' | 'indexed'> = { cached, indexed }

function cached({ operands: [operand] }: Of<'cached'>, scope: Scope, hints: Hints): Code {
  const code = scope.compile(operand, hints)
  const memoOf = memos<Sequence>(usesOf(operand), scope)
  return {
    all: (frame) => {
      const memo = memoOf(frame)
      return memo.value ?? after(code.all(frame), (items) => (memo.value = items))
    },
    test: (frame) => {
      const memo = memoOf(frame)
      return memo.truth ?? after(code.test(frame), (truth) => (memo.truth = truth))
    },
    each: (frame, take, skip) => {
      const memo = memoOf(frame)
      if (memo.value) return forEach(memo.value, take, skip)
      if (memo.visits < 2 || memo.isGivenUp || (skip && memo.visits < MIN_VISITS_UNSKIPPED))
        return code.each(frame, take, skip)
      return after(recorded(memo, code, frame), (items) =>
        items ? forEach(items, take, skip) : code.each(frame, take, skip),
      )
    },
  }
}

function recorded(memo: Memo<Sequence>, code: Code, frame: Frame): Maybe<Sequence | undefined> {
  const items: Item[] = []
  let weight = 0
  const fill = (): Maybe<boolean> =>
    code.each(frame, (item) => items.push(item) > 0 && (weight += ITEM_WEIGHT + weightOf(item)) > MAX_CACHED_WEIGHT)
  return attempt(frame, memo, fill, () => items)
}

function indexed({ at, operands, item, isGeneral }: Of<'indexed'>, scope: Scope): Code {
  const [source, key, probe] = scope.compileAll(operands) as [Code, Code, Code]
  const slot = scope.slotOf(item)
  const uses = [...usesOf(operands[1]), ...usesOf(operands[0])].filter(([variable]) => variable !== item)
  const memoOf = memos<Index>(uses, scope)

  const build = (memo: Memo<Index>, frame: Frame): Maybe<Index | undefined> => {
    const [items, keys, owners]: [Item[], Atomic[], number[]] = [[], [], []]
    let weight = 0
    const add = (next: Item): Maybe<boolean> => {
      frame.slots[slot] = next
      const owner = items.push(next) - 1
      return after(key.all(frame), (values) => {
        for (const value of values) keys[owners.push(owner) - 1] = value as Atomic
        weight += ITEM_WEIGHT * (1 + values.length) + weightOf(next)
        return weight > MAX_CACHED_WEIGHT || (!isGeneral && values.length > 1)
      })
    }
    return attempt(
      frame,
      memo,
      () => source.each(frame, add),
      () => ({ items, keys: new KeyIndex(keys, isGeneral), owners }),
    )
  }
  const candidates = (frame: Frame, { items, keys, owners }: Index): Maybe<Sequence> =>
    frame.run.recover(
      () =>
        after(probe.all(frame), (values) => {
          const found = values.map((value) => keys.find(value as Atomic))
          if (!found.every((places) => places !== undefined) || (!isGeneral && values.length > 1)) return items
          const places = [...new Set(found.flat().map((place) => owners[place] as number))]
          return (found.length > 1 ? places.sort((a, b) => a - b) : places).map((place) => items[place] as Item)
        }),
      () => items,
    )

  return fromEach(at, (frame, take) => {
    const memo = memoOf(frame)
    const index = memo.value ?? (memo.visits < 2 || memo.isGivenUp ? undefined : build(memo, frame))
    return after(index, (found) =>
      found ? after(candidates(frame, found), (items) => forEach(items, take)) : source.each(frame, take),
    )
  })
}

/** `fill` says whether it gave up. Its errors are left to the plain evaluation, which may never get to them. */
function attempt<T>({ run }: Frame, memo: Memo<T>, fill: () => Maybe<boolean>, value: () => T): Maybe<T | undefined> {
  memo.isGivenUp = true
  return after(
    run.recover(fill, () => true),
    (hasFailed) => (hasFailed ? undefined : (memo.value = value())),
  )
}

/** Makes a function that gives the memo for the present values of some variables. Only the latest is kept. */
function memos<T>(uses: Iterable<readonly [Variable, 'value' | 'root']>, scope: Scope): (frame: Frame) => Memo<T> {
  const place = scope.program.reserveMemory()
  const readers = Array.from(uses, ([variable, use]) => {
    const slot = scope.slotOf(variable)
    return ({ slots }: Frame): unknown => {
      const held = slots[slot]
      const value = Array.isArray(held) && held.length === 1 ? (held[0] as Item) : held
      return use === 'root' && value instanceof Node ? value.tree : value
    }
  })
  return (frame) => {
    let memo = frame.run.memory[place] as Memo<T> | undefined
    for (let i = 0; memo && i < readers.length; i++)
      if (!Object.is(readers[i]?.(frame), memo.given[i])) memo = undefined
    memo ??= frame.run.memory[place] = {
      given: readers.map((read) => read(frame)),
      visits: 0,
      value: undefined,
      truth: undefined,
      isGivenUp: false,
    }
    memo.visits++
    return memo
  }
}
