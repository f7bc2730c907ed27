/** Moves nodes from the tail into a new segment. */
import { compareText } from '@shoal/core'
import type { Operation } from '@shoal/names'
import { HEAD_KEY, TAIL_PREFIX } from './format.ts'
import { headOf, splice } from './head.ts'
import { postingOf } from './postings.ts'
import { writeSegment, type SegmentWriter } from './segment-writer.ts'
import { REMOVAL } from './segment.ts'
import type { Store } from './store.ts'
import { forEachVector, type TailEntry } from './tail.ts'
import { forEachTerm, lengthOf, REMOVED, type Vector } from './vector.ts'
import type { View, Viewer } from './view.ts'

/** A commit has at most 1000 operations. */
const MAX_NODES = 990
const MAX_BYTES = 8 * 1024 * 1024
const MAX_COMMITS = 16

/** False if the tail was not due, or another process was faster. */
export async function fold(store: Store, viewer: Viewer, isDue: (view: View) => boolean): Promise<boolean> {
  const { ports, space } = store
  // The head is read first. Until the next fold, whatever is seen in the tail after it stays there, or is saved again.
  const first = await ports.entries.record(space, HEAD_KEY)
  const view = await viewer.at(first.recordStamp)
  if (!isDue(view)) return false
  let head = headOf(first.item)
  let entries = oldestOf(view)
  const { folds } = head
  const made = await writeSegment(store, (writer) => fill(store, entries, writer))

  for (let attempt = 0; attempt < MAX_COMMITS && head.folds === folds; attempt++) {
    const folded = entries.map(({ id, version }) => ({ record: true, key: TAIL_PREFIX + id, version }))
    const outcome = await ports.entries.commit(space, {
      conditions: [{ record: true, key: HEAD_KEY, version: head.version }, ...folded],
      operations: [
        ...splice({ ...head, folds: folds + 1 }, head.segments.length, 0, made),
        ...folded.map(({ key }): Operation => ({ op: 'unset', record: true, key })),
      ],
    })
    if (outcome.ok) return true
    // A node that has been saved again stays in the tail, where it masks what the new segment says of it.
    const now = await viewer.at(await viewer.currentStamp())
    entries = entries.filter(({ id, version }) => now.tail.get(id)?.version === version)
    head = now.head
  }
  return false
}

function oldestOf({ tail }: View): TailEntry[] {
  let sizeBytes = 0
  return [...tail.values()]
    .sort((a, b) => a.version - b.version)
    .filter((entry, index) => index < MAX_NODES && (sizeBytes += entry.sizeBytes) - entry.sizeBytes < MAX_BYTES)
}

async function* fill(store: Store, entries: readonly TailEntry[], writer: SegmentWriter): AsyncGenerator<void> {
  const vectors: [string, Vector][] = []
  await forEachVector(store, entries, (id, vector) => vectors.push([id, vector]))

  const postings = new Map<string, number[]>()
  for (const [id, vector] of vectors.sort(([a], [b]) => compareText(a, b))) {
    const ordinal = writer.addNode(id, vector === REMOVED ? REMOVAL : lengthOf(vector))
    forEachTerm(vector, (term, count) => {
      const list = postings.get(term)
      if (list) list.push(postingOf(ordinal, count))
      else postings.set(term, [postingOf(ordinal, count)])
    })
    await store.pace(vector.length / 4)
  }
  for (const term of [...postings.keys()].sort()) {
    writer.addTerm(term, postings.get(term) ?? [])
    if (writer.hasOutput) yield
  }
}
