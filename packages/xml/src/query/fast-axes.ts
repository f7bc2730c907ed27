/** The axes that do not only lead down. Each gives its nodes in its own order: a reverse axis, the nearest first. */
import type { Entry } from '../form/entry.ts'
import { lengthOf } from '../tree/content.ts'
import type { TreeReader } from '../tree/reader.ts'
import { childrenOf, cursorAt, isAttribute, type Cursor } from './cursor.ts'
import { countAmong, matches, type NodeTest } from './node-test.ts'
import type { Task } from './task.ts'
import { Descent } from './fast-descent.ts'
import { give, type Judge, type Sink } from './fast-sieve.ts'
import type { Axis } from './fast-syntax.ts'

interface Move {
  readonly axis: Axis
  readonly test: NodeTest
  readonly reader: TreeReader
  readonly judge: Judge
}

export function* along(move: Move, node: Cursor, sink: Sink): Task<boolean> {
  const { axis, test } = move
  if (axis.endsWith('self') && is(node, test) && (yield* give(sink, node))) return true
  if (axis === 'self') return false
  if (axis.startsWith('descendant')) {
    return yield* new Descent([{ test, predicates: [], isDeep: true }], move.reader, move.judge).run(node, sink)
  }
  if (axis.endsWith('sibling')) {
    const { parent } = node
    if (!parent || isAttribute(node)) return false
    return yield* siblings(move, { parent, index: node.index }, childrenOf(parent), 0, sink)
  }
  for (let above = node.parent; above; above = axis === 'parent' ? undefined : above.parent) {
    if (is(above, test) && (yield* give(sink, above))) return true
  }
  return false
}

function is({ entry }: Cursor, test: NodeTest): boolean {
  return test.kind === undefined || (entry !== undefined && matches(test, entry.name))
}

/** Recurses only on the levels of links in one list, which grow as the logarithm of its length. */
function* siblings(
  move: Move,
  origin: { readonly parent: Cursor; readonly index: number },
  entries: readonly Entry[],
  firstIndex: number,
  sink: Sink,
): Task<boolean> {
  const forward = move.axis === 'following-sibling'
  let edge = forward ? firstIndex : entries.reduce((end, entry) => end + lengthOf(entry), firstIndex)
  for (const entry of forward ? entries : entries.toReversed()) {
    const length = lengthOf(entry)
    const start = forward ? edge : edge - length
    edge += forward ? length : -length
    if (forward ? start + length - 1 <= origin.index : start >= origin.index) continue
    if (entry.type !== 'link') {
      if (matches(move.test, entry.name) && (yield* give(sink, cursorAt(origin.parent, entry, start)))) return true
      continue
    }
    const count = countAmong(move.test, entry.summary)
    const holdsOrigin = start <= origin.index && origin.index < start + length
    if (count === 0 || (count !== undefined && !holdsOrigin && sink.skip?.(count))) continue
    const inner = move.reader.peek(entry) ?? (yield { link: entry, ahead: [] })
    if (yield* siblings(move, origin, inner, start, sink)) return true
  }
  return false
}
