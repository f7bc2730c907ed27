/** The block-aware evaluator. Nodes stream from sources to sinks, and are held only as results or to be sorted. */
import type { TreeReader } from '../tree/reader.ts'
import type { Atomic, Context } from './context.ts'
import type { Cursor } from './cursor.ts'
import { perform, type Task } from './task.ts'
import { normalizeSpace, plainText, textOf } from './text.ts'
import { along } from './fast-axes.ts'
import { compare, Comparer, MIRRORED, searchNode, searchString, type Search } from './fast-compare.ts'
import { Descent } from './fast-descent.ts'
import { ANY, checkHeld, collect, sorted } from './fast-held.ts'
import { parseFast } from './fast-parser.ts'
import { areDisjoint, isAbsolute, isSingle } from './fast-shape.ts'
import { countOf, give, Sieve, type Focus, type Judge, type Sink, type Source } from './fast-sieve.ts'
import { Declined, isNodes } from './fast-syntax.ts'
import type { Comparison, Expression, Nodes, Operand, Predicate, Scalar, Step } from './fast-syntax.ts'

/** The result, or undefined if the query is one for the full evaluator. */
export async function evaluateFast(source: string, context: Context): Promise<Cursor[] | [Atomic] | undefined> {
  try {
    const expression = parseFast(source, context)
    return await perform(new Evaluator(context).result(expression), context.reader)
  } catch (error) {
    if (error instanceof Declined) return undefined
    throw error
  }
}

class Evaluator {
  readonly #root: Cursor
  readonly #reader: TreeReader
  readonly #descents = new Map<readonly Step[], Descent>()
  /** A predicate that compares with an absolute path would otherwise walk it again for every node. */
  readonly #absoluteTexts = new Map<Nodes, readonly string[]>()
  readonly #judge: Judge = (expression, focus) => this.#holds(expression, focus)

  constructor({ root, reader }: Context) {
    this.#root = root
    this.#reader = reader
  }

  *result(expression: Expression): Task<Cursor[] | [Atomic]> {
    const focus = { node: this.#root, position: 1, size: 1 }
    if (!isNodes(expression)) return [yield* this.#value(expression, focus)]
    return yield* collect((sink) => this.#nodes(expression, this.#root, sink))
  }

  /** Gives `sink` the nodes in document order, each once. */
  #nodes(path: Nodes, node: Cursor, sink: Sink): Task<boolean> {
    switch (path.op) {
      case 'context':
        return give(sink, node)
      case 'root':
        if (this.#root.entry) throw new Declined()
        return give(sink, this.#root)
      case 'filter':
        return this.#sift((inner) => this.#nodes(path.from, node, inner), path.predicates, sink)
      case 'union':
        return sorted((inner) => this.#both(path.left, path.right, node, inner), sink)
      case 'descend': {
        const descent = this.#descents.get(path.steps) ?? new Descent(path.steps, this.#reader, this.#judge)
        this.#descents.set(path.steps, descent)
        if (path.from.op === 'context') return descent.run(node, sink)
        const each: Source = (inner) => this.#nodes(path.from, node, { take: (from) => descent.run(from, inner) })
        return areDisjoint(path.from) ? each(sink) : sorted(each, sink)
      }
      case 'axis': {
        const move = { axis: path.axis, test: path.step.test, reader: this.#reader, judge: this.#judge }
        const each: Source = (inner) =>
          this.#nodes(path.from, node, {
            take: (from) => this.#sift((found) => along(move, from, found), path.step.predicates, inner),
          })
        const isForward = !path.axis.startsWith('ancestor') && path.axis !== 'preceding-sibling'
        return path.axis === 'self' || (isForward && isSingle(path.from)) ? each(sink) : sorted(each, sink)
      }
    }
  }

  *#both(left: Nodes, right: Nodes, node: Cursor, sink: Sink): Task<boolean> {
    return (yield* this.#nodes(left, node, sink)) || (yield* this.#nodes(right, node, sink))
  }

  *#sift(source: Source, predicates: readonly Predicate[], sink: Sink): Task<boolean> {
    const sieve = new Sieve(predicates, this.#judge)
    yield* sieve.measure(source)
    return yield* sieve.pour(source, sink)
  }

  /** This runs for every candidate, so the commonest predicates go straight to their own small generators. */
  #holds(predicate: Expression, focus: Focus): Task<boolean> {
    if (predicate.op === 'compare') return this.#comparison(predicate, focus)
    if (predicate.op === 'contains') return this.#search(predicate.op, predicate.left, predicate.right, focus)
    return isNodes(predicate) ? this.#nodes(predicate, focus.node, ANY) : this.#picks(predicate, focus)
  }

  *#picks(predicate: Scalar, focus: Focus): Task<boolean> {
    const value = yield* this.#value(predicate, focus)
    return typeof value === 'number' ? value === focus.position : Boolean(value)
  }

  *#truth(expression: Expression, focus: Focus): Task<boolean> {
    if (isNodes(expression)) return yield* this.#nodes(expression, focus.node, ANY)
    return Boolean(yield* this.#value(expression, focus))
  }

  *#value(scalar: Scalar, focus: Focus): Task<Atomic> {
    switch (scalar.op) {
      case 'compare':
        return yield* this.#comparison(scalar, focus)
      case 'contains':
      case 'starts-with':
      case 'ends-with':
        return yield* this.#search(scalar.op, scalar.left, scalar.right, focus)
      case 'literal':
        return scalar.value
      case 'position':
        return focus.position
      case 'last':
        return focus.size
      case 'count':
        return yield* countOf((sink) => this.#nodes(scalar.of, focus.node, sink))
      case 'name':
      case 'local-name': {
        const node = yield* this.#single(scalar.of, focus)
        const name = typeof node === 'string' ? undefined : node.entry?.name
        return (scalar.op === 'name' ? name : name?.expanded)?.qname ?? ''
      }
      case 'string':
        return yield* this.#string(scalar.of, focus)
      case 'normalize-space':
        return normalizeSpace(yield* this.#string(scalar.of, focus))
      case 'boolean':
        return yield* this.#truth(scalar.of, focus)
      case 'not':
        return !(yield* this.#truth(scalar.of, focus))
      case 'and':
        return (yield* this.#truth(scalar.left, focus)) && (yield* this.#truth(scalar.right, focus))
      case 'or':
        return (yield* this.#truth(scalar.left, focus)) || (yield* this.#truth(scalar.right, focus))
      case '+':
      case '-': {
        const [left] = yield* this.#atoms(scalar.left, focus)
        const [right] = yield* this.#atoms(scalar.right, focus)
        return scalar.op === '+' ? Number(left) + Number(right) : Number(left) - Number(right)
      }
    }
  }

  *#search(op: Search, left: Expression, right: Expression, focus: Focus): Task<boolean> {
    const part = right.op === 'literal' ? String(right.value) : yield* this.#string(right, focus)
    const subject = left.op === 'context' ? focus.node : yield* this.#single(left, focus)
    if (typeof subject === 'string') return searchString(op, subject, part)
    const text = plainText(subject)
    return text === undefined ? yield* searchNode(op, subject, part, this.#reader) : searchString(op, text, part)
  }

  #comparison({ left, by, right }: Extract<Scalar, { op: 'compare' }>, focus: Focus): Task<boolean> {
    if (right.op === 'literal' && isNodes(left)) {
      return this.#nodes(left, focus.node, new Comparer(by, [right.value], this.#reader))
    }
    const swaps = isNodes(right) && (!isNodes(left) || isAbsolute(left))
    return swaps ? this.#compare(right, MIRRORED[by], left, focus) : this.#compare(left, by, right, focus)
  }

  /** Nodes, if there are any, are on the left. */
  *#compare(left: Operand, by: Comparison, right: Operand, focus: Focus): Task<boolean> {
    const others = yield* this.#atoms(right, focus)
    if (!isNodes(left)) {
      return (yield* this.#atoms(left, focus)).some((value) => others.some((other) => compare(value, by, other)))
    }
    return yield* this.#nodes(left, focus.node, new Comparer(by, others, this.#reader))
  }

  *#atoms(operand: Operand, focus: Focus): Task<readonly Atomic[]> {
    if (operand.op === 'list') return operand.values
    if (!isNodes(operand)) return [yield* this.#value(operand, focus)]
    const known = this.#absoluteTexts.get(operand)
    if (known) return known
    const texts = []
    let heldChars = 0
    for (const node of yield* collect((sink) => this.#nodes(operand, focus.node, sink))) {
      const text = plainText(node) ?? (yield* textOf(node, this.#reader))
      checkHeld((heldChars += text.length))
      texts.push(text)
    }
    if (isAbsolute(operand)) this.#absoluteTexts.set(operand, texts)
    return texts
  }

  *#string(expression: Expression, focus: Focus): Task<string> {
    const item = yield* this.#single(expression, focus)
    return typeof item === 'string' ? item : (plainText(item) ?? (yield* textOf(item, this.#reader)))
  }

  /** The one node or string that a function takes, with '' for none. */
  *#single(expression: Expression, focus: Focus): Task<Cursor | string> {
    if (!isNodes(expression)) return String(yield* this.#value(expression, focus))
    const found: Cursor[] = []
    if (yield* this.#nodes(expression, focus.node, { take: (node) => found.push(node) > 1 })) throw new Declined()
    return found[0] ?? ''
  }
}
