/** Where nodes stop streaming: they are held as results, or to be sorted. */
import { documentOrder, type Cursor } from './cursor.ts'
import { MAX_HELD_WEIGHT, tooMuch } from './limits.ts'
import type { Task } from './task.ts'
import { give, type Sink, type Source } from './fast-sieve.ts'

/** What holding a node costs beyond its own weight. */
const CURSOR_WEIGHT = 16

/** Asks only whether there is a node, so it needs no order. */
export const ANY: Sink = { take: () => true }

export function* sorted(source: Source, sink: Sink): Task<boolean> {
  if (sink === ANY) return yield* source(sink)
  let previous: Cursor | undefined
  for (const node of (yield* collect(source)).sort(documentOrder)) {
    if ((!previous || documentOrder(previous, node) !== 0) && (yield* give(sink, node))) return true
    previous = node
  }
  return false
}

export function* collect(source: Source): Task<Cursor[]> {
  const nodes: Cursor[] = []
  let weight = 0
  yield* source({
    take: (node) => {
      // Siblings lead to one and the same parent, again and again.
      if (nodes.at(-1) === node) return false
      checkHeld((weight += CURSOR_WEIGHT + (node.entry?.weight ?? 0)))
      nodes.push(node)
      return false
    },
  })
  return nodes
}

export function checkHeld(weight: number): void {
  if (weight <= MAX_HELD_WEIGHT) return
  throw tooMuch('the set of nodes that it selects', MAX_HELD_WEIGHT, 'MiB', 'Count them, or take a range of positions')
}
