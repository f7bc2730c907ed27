/**
 * A move is a delete and an insert, and those may be far apart. Joined blindly with the other side's, they would undo
 * a delete or double a record. These checks look at each side's changes as a whole.
 */
import type { Entry } from '../form/entry.ts'
import type { TreeReader } from '../tree/reader.ts'
import type { Step } from './align.ts'
import type { MergeConflict } from './conflicts.ts'
import type { Delta } from './delta.ts'
import { isBlank, NodeSet, type Node } from './equality.ts'
import { forEachId, idsNotFound, idsOnlyIn, isId, valueOf } from './ids.ts'
import type { Child } from './pairing.ts'
import type { Place } from './place.ts'

/** What the join of two deltas found that they have in common. */
export interface Overlap {
  /** Steps that both sides took. */
  readonly shared: ReadonlySet<Step>
  /** Children that both sides deleted, as each side's delta has them. */
  readonly deleted: ReadonlySet<Child>
  /** Elements that both sides changed, as each side's delta has them. */
  readonly changed: ReadonlySet<Delta>
}

/** A node or an id that came or went, in or on the base's element `place`. */
interface Part {
  readonly entry: Node
  readonly place: Place
  /** Of a node that went. */
  readonly child?: Child
}

class Changes {
  readonly come: Part[] = []
  readonly gone: Part[] = []
  /** New versions of nodes, which may as well be other nodes that were moved there. */
  readonly guessed: Node[] = []
  readonly deltas: Delta[] = []
}

const SHOWN_ID_LENGTH = 80

export async function moveConflicts(
  ours: Delta,
  theirs: Delta,
  overlap: Overlap,
  reader: TreeReader,
): Promise<MergeConflict[]> {
  const [mine, both] = changesOf(ours, overlap)
  const [yours] = changesOf(theirs, overlap)
  const sides = [mine, yours] as const
  const conflicts: MergeConflict[] = []
  const moved = new Map([...(await movedRecords(sides, both, reader)), ...movedUnchanged(sides, both)])
  for (const part of both.gone) {
    const what = moved.get(part)
    if (!what) continue
    const path = part.child ? await part.place.pathOf(part.child) : part.place.path
    conflicts.push({ path, reason: `one side moved ${what}, and the other deleted it or moved it elsewhere` })
  }
  return conflicts.concat(await doubledIds(sides, both, reader), await displaced(sides, overlap, reader))
}

/** What a side did alone, and what the other did too. */
function changesOf(top: Delta, overlap: Overlap): [own: Changes, both: Changes] {
  const [own, both] = [new Changes(), new Changes()]
  const pending = [{ delta: top, changes: own }]
  for (const { delta, changes } of pending) {
    const { before: place, after } = delta
    changes.deltas.push(delta)
    for (const entry of idsOnlyIn(after, place)) changes.come.push({ entry, place })
    for (const entry of idsOnlyIn(place, after)) changes.gone.push({ entry, place })
    for (const step of delta.steps) {
      const maker = overlap.shared.has(step) ? both : changes
      if (step.type === 'change') {
        const below = delta.below.get(step)
        if (below) pending.push({ delta: below, changes: maker })
        if (step.isGuess) maker.guessed.push(step.after.node)
        continue
      }
      for (const { node } of step.inserted) maker.come.push({ entry: node, place })
      for (const child of step.deleted) {
        // Where both sides rewrote an element alike, a text that went from it says nothing of equal texts elsewhere.
        if (changes === both && child.node.type !== 'element') continue
        const deleter = overlap.deleted.has(child) ? both : changes
        deleter.gone.push({ entry: child.node, place, child })
      }
    }
  }
  return [own, both]
}

/** Of what both sides took away, the nodes that one has put somewhere else as they were. */
function movedUnchanged(sides: readonly Changes[], both: Changes): [Part, string][] {
  const gone = both.gone.filter(({ entry, child }) => child && !isBlank(entry))
  if (gone.length === 0) return []
  const nodes = sides.flatMap(({ come, guessed }) => entriesOf(come).concat(guessed))
  // Descendants count as far as they are in the same block, which finds a node that was moved into a new wrapper.
  for (const node of nodes) {
    if (node.type === 'element') for (const child of node.children) if (child.type === 'element') nodes.push(child)
  }
  const inserted = new NodeSet(nodes)
  return gone.filter(({ entry }) => inserted.has(entry)).map((part) => [part, 'it'])
}

/** Of what both sides took away, the parts with a record that one has put somewhere else, edited or not. */
async function movedRecords(sides: readonly Changes[], both: Changes, reader: TreeReader): Promise<Map<Part, string>> {
  const moved = new Map<Part, string>()
  if (both.gone.length === 0) return moved
  const come = new Set<string>()
  for (const side of sides) await forEachId(side.come, entriesOf(side.gone), reader, (id) => come.add(id))
  if (come.size === 0) return moved
  await forEachId(both.gone, entriesOf(both.come), reader, (id, part) => {
    if (come.has(id)) moved.set(part, `the record ${quoted(id)}`)
  })
  return moved
}

/** New ids that both sides brought in, each for a record of its own. */
async function doubledIds(
  sides: readonly [Changes, Changes],
  both: Changes,
  reader: TreeReader,
): Promise<MergeConflict[]> {
  // The larger side need not be read at all if the smaller brings no id.
  const [small, large] = sizeOf(sides[0]) <= sizeOf(sides[1]) ? sides : [sides[1], sides[0]]
  const come = new Map<string, Set<string>>()
  const given = new Set<string>()
  await forEachId(small.come, entriesOf(small.gone), reader, (id, { entry, place }) => {
    come.set(id, (come.get(id) ?? new Set<string>()).add(place.path))
    if (isId(entry)) given.add(`${place.path} ${id}`)
  })
  if (come.size === 0) return []
  const doubled = new Map<string, Set<string>>()
  await forEachId(large.come, entriesOf(large.gone), reader, (id, { entry, place }) => {
    const paths = come.get(id)
    const isGivenByBoth = isId(entry) && given.has(`${place.path} ${id}`)
    if (paths && !isGivenByBoth) doubled.set(id, paths.add(place.path))
  })
  if (doubled.size === 0) return []

  // An id that the base has was either moved by both, which is reported as that, or repeated by a side itself.
  const base = [...sides, both].flatMap(({ gone, deltas }): Entry[] => [
    ...entriesOf(gone),
    ...deltas.flatMap(({ before }) => before.children.concat(before.attributes)),
  ])
  return [...(await idsNotFound(doubled.keys(), base, reader))].sort().map((id) => {
    const [path = '/', other] = [...(doubled.get(id) ?? [])].sort()
    return { path, reason: `both sides added the id ${quoted(id)}${other ? `, here and in ${other}` : ''}` }
  })
}

/** An element that seems to have been given an id may be a record that was moved into its place. */
async function displaced(sides: readonly Changes[], overlap: Overlap, reader: TreeReader): Promise<MergeConflict[]> {
  const places = new Set([...overlap.changed].map(({ before }) => before))
  const paths = new Set<string>()
  for (const { come, gone } of sides) {
    const given = come.filter(({ entry, place }) => isId(entry) && places.has(place))
    if (given.length === 0) continue
    const taken = new Set<string>()
    await forEachId(gone, [], reader, (id) => taken.add(id))
    for (const { entry, place } of given) if (isId(entry) && taken.has(valueOf(entry))) paths.add(place.path)
  }
  return [...paths].map((path) => ({
    path,
    reason: 'one side moved a record into its place, and the other changed it',
  }))
}

function entriesOf(parts: readonly Part[]): Node[] {
  return parts.map(({ entry }) => entry)
}

function sizeOf({ come }: Changes): number {
  return come.reduce((bytes, { entry }) => bytes + entry.exportedBytes, 0)
}

function quoted(id: string): string {
  return JSON.stringify(id.length > SHOWN_ID_LENGTH ? `${id.slice(0, SHOWN_ID_LENGTH)}…` : id)
}
