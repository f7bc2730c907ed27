/** Applies predicates to nodes as they stream by, and knows which positions cannot pass. */
import type { Cursor } from './cursor.ts'
import type { Task } from './task.ts'
import type { Expression, Predicate } from './fast-syntax.ts'

/** Takes nodes in order. */
export interface Sink {
  /** Returns true if it wants no more. */
  take(node: Cursor): boolean | Task<boolean>
  /** Offered `count` nodes unseen, it says whether it has taken them so. Their blocks then stay unread. */
  skip?(count: number): boolean
}

/** Gives nodes to a sink, and says whether the sink stopped it. It can be run again. */
export type Source = (sink: Sink) => Task<boolean>

export interface Focus {
  readonly node: Cursor
  readonly position: number
  readonly size: number
}

/** Whether a predicate holds. */
export type Judge = (expression: Expression, focus: Focus) => Task<boolean>

interface Stage {
  readonly predicate: Predicate
  seen: number
  size: number
  /** No position outside this range passes. */
  range: readonly [number, number]
}

export class Sieve {
  readonly #stages: Stage[]
  readonly #judge: Judge
  /** No later node can pass. */
  isDone = false

  constructor(predicates: readonly Predicate[], judge: Judge) {
    this.#stages = predicates.map((predicate) => ({
      predicate,
      seen: 0,
      size: 0,
      range: rangeOf(predicate.expression, 0),
    }))
    this.#judge = judge
  }

  /** Finds `last()` by a pass of its own over `source`, so that no node is held meanwhile. */
  *measure(source: Source): Task<void> {
    for (const [i, stage] of this.#stages.entries()) {
      if (!stage.predicate.usesLast) continue
      const before = new Sieve([], this.#judge)
      before.#stages.push(...this.#stages.slice(0, i).map((earlier) => ({ ...earlier })))
      stage.size = yield* countOf((sink) => before.pour(source, sink))
      stage.range = rangeOf(stage.predicate.expression, stage.size)
    }
  }

  /** Whether its first predicate rules positions out, so that blocks fetched ahead might never be needed. */
  get isBounded(): boolean {
    const [from, to] = this.#stages[0]?.range ?? [1, Infinity]
    return this.isDone || from > 1 || to < Infinity
  }

  /** Whether none of the next `count` nodes can pass. */
  rejects(count: number): boolean {
    const first = this.#stages[0]
    return this.isDone || (first !== undefined && first.seen + count < first.range[0])
  }

  advance(count: number): void {
    const first = this.#stages[0]
    if (first) first.seen += count
  }

  passes(node: Cursor): Task<boolean> {
    const only = this.#stages.length === 1 ? this.#stages[0] : undefined
    return only ? this.#try(only, node) : this.#tryAll(node)
  }

  *#tryAll(node: Cursor): Task<boolean> {
    for (const stage of this.#stages) if (!(yield* this.#try(stage, node))) return false
    return true
  }

  #try(stage: Stage, node: Cursor): Task<boolean> {
    const position = ++stage.seen
    if (position >= stage.range[1]) this.isDone = true
    return this.#judge(stage.predicate.expression, { node, position, size: stage.size })
  }

  /** Gives `sink` the nodes of `source` that pass. */
  *pour(source: Source, sink: Sink): Task<boolean> {
    if (this.#stages.length === 0) return yield* source(sink)
    const outcome = { stopped: false }
    yield* source({
      take: (node) => this.#forward(node, sink, outcome),
      skip: (count) => {
        if (!this.rejects(count)) return false
        this.advance(count)
        return true
      },
    })
    return outcome.stopped
  }

  *#forward(node: Cursor, sink: Sink, outcome: { stopped: boolean }): Task<boolean> {
    if (yield* this.passes(node)) outcome.stopped = yield* give(sink, node)
    return outcome.stopped || this.isDone
  }
}

export function* give(sink: Sink, node: Cursor): Task<boolean> {
  const stop = sink.take(node)
  return typeof stop === 'boolean' ? stop : yield* stop
}

export function* countOf(source: Source): Task<number> {
  let total = 0
  yield* source({
    take: () => {
      total++
      return false
    },
    skip: (count) => {
      total += count
      return true
    },
  })
  return total
}

function rangeOf(expression: Expression, size: number): [number, number] {
  const fixed = fixedValue(expression, size)
  if (fixed !== undefined) return [fixed, fixed]
  if (expression.op === 'and') {
    // Beside `and`, a number is a truth value and no position.
    const [a, b] = [comparedRange(expression.left, size), comparedRange(expression.right, size)]
    return [Math.max(a[0], b[0]), Math.min(a[1], b[1])]
  }
  return comparedRange(expression, size)
}

function comparedRange(expression: Expression, size: number): [number, number] {
  if (expression.op !== 'compare' || expression.left.op !== 'position' || expression.right.op === 'list')
    return [1, Infinity]
  const bound = fixedValue(expression.right, size)
  if (bound === undefined || Number.isNaN(bound) || expression.by === '!=') return [1, Infinity]
  return [expression.by.startsWith('<') ? 1 : bound, expression.by.startsWith('>') ? Infinity : bound]
}

/** The value of a number that is the same for every node. */
function fixedValue(expression: Expression, size: number): number | undefined {
  if (expression.op === 'last') return size
  if (expression.op === 'literal') return typeof expression.value === 'number' ? expression.value : undefined
  if (expression.op !== '+' && expression.op !== '-') return undefined
  const [left, right] = [fixedValue(expression.left, size), fixedValue(expression.right, size)]
  if (left === undefined || right === undefined) return undefined
  return expression.op === '+' ? left + right : left - right
}
