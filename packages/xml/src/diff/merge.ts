/** Three-way merge: the two sides' deltas are joined into one batch of edits to the base. */
import { applyEdits } from '../edit/apply.ts'
import type { Edit, Fragment, Scope, Tree } from '../edit/types.ts'
import { declaredPrefix } from '../syntax/namespaces.ts'
import type { TreeReader } from '../tree/reader.ts'
import type { Change, Step } from './align.ts'
import { MergeConflictError, type MergeConflict } from './conflicts.ts'
import { deltaOf, type AttributeChange, type Delta } from './delta.ts'
import { isBlank, same, sameLists, type Node } from './equality.ts'
import { idsOnlyIn, isId } from './ids.ts'
import { moveConflicts } from './moves.ts'
import type { Child } from './pairing.ts'
import type { Place } from './place.ts'
import { joinSplices, splicesOf } from './splices.ts'

/** The base with the changes of both sides. Throws `MergeConflictError`. Swapping the sides changes nothing. */
export async function mergeTrees(base: Tree, ours: Tree, theirs: Tree, reader: TreeReader): Promise<Tree> {
  if (sameLists(base.top, theirs.top) || sameLists(ours.top, theirs.top)) return ours
  if (sameLists(base.top, ours.top)) return theirs
  const [mine, yours] = await Promise.all([deltaOf(base, ours, reader), deltaOf(base, theirs, reader)])
  const merge = new Merge()
  await merge.join(mine, yours, reader)
  if (merge.conflicts.length > 0) throw new MergeConflictError(merge.conflicts)
  return applyEdits(base, merge.edits, reader)
}

class Merge {
  readonly edits: Edit[] = []
  readonly conflicts: MergeConflict[] = []
  /** Parents that both sides changed. */
  readonly #pending: [Delta, Delta][] = []
  /** Steps that both sides took. */
  readonly #shared = new Set<Step>()
  readonly #deletedByBoth = new Set<Child>()

  async join(ours: Delta, theirs: Delta, reader: TreeReader): Promise<void> {
    this.#pending.push([ours, theirs])
    for (const [mine, yours] of this.#pending) {
      await this.#attributes(mine, yours)
      await this.#children(mine, yours)
    }
    const overlap = { shared: this.#shared, deleted: this.#deletedByBoth, changed: new Set(this.#pending.flat()) }
    for (const conflict of await moveConflicts(ours, theirs, overlap, reader)) this.conflicts.push(conflict)
    this.#checkDoctypes(ours, theirs)
  }

  async #children(ours: Delta, theirs: Delta): Promise<void> {
    const parent = ours.before
    const [mine, yours] = [fatesOf(ours), fatesOf(theirs)]
    const { inserts, shared, clashes } = joinSplices(ours, theirs)
    for (const splice of shared) this.#shared.add(splice)
    for (const { index, child, reason } of clashes) {
      if (child) await this.#conflict(parent, child, reason)
      else this.conflicts.push({ path: parent.path, reason: `${reason} ${describeGap(index)}` })
    }
    for (const { index, insert } of inserts) this.#splice(parent, index, 0, insert)
    // A text that both sides cut short alike may live on in one of them, behind some new markup.
    const besideNewText = new Set(
      [ours, theirs]
        .flatMap(splicesOf)
        .filter((splice) => !this.#shared.has(splice) && splice.inserted.some(isWording))
        .flatMap(({ index, deleted }) => [index - 1, index + deleted.length]),
    )

    for (const [index, { child }] of [...new Map([...mine, ...yours])].sort(([i], [j]) => i - j)) {
      const [x, y] = [mine.get(index), yours.get(index)]
      if (x?.change && y?.change) await this.#changedByBoth(ours, x.change, theirs, y.change, besideNewText.has(index))
      else if (x && y && (x.change ?? y.change)) {
        await this.#conflict(parent, child, 'one side deleted it, and the other changed it')
      } else if (x?.change) this.#take(ours, x.change)
      else if (y?.change) this.#take(theirs, y.change)
      else {
        this.#splice(parent, index, 1, [])
        if (x && y) this.#deletedByBoth.add(x.child).add(y.child)
      }
    }
  }

  async #changedByBoth(ours: Delta, x: Change, theirs: Delta, y: Change, maySplit: boolean): Promise<void> {
    const conflict = (reason: string): Promise<void> => this.#conflict(ours.before, x.before, reason)
    if (same(x.after.node, y.after.node) && !(maySplit && isWording(x.before))) {
      this.#shared.add(x).add(y)
      return this.#take(ours, x)
    }
    const [mine, yours] = [ours.below.get(x), theirs.below.get(y)]
    if (!mine || !yours) return conflict('both sides changed it')
    if (replaces(mine, yours) || replaces(yours, mine)) {
      return conflict('one side replaced it or changed its id, and the other changed it')
    }
    if (x.isGuess || y.isGuess) {
      return conflict('one side changed it, and the other changed its siblings too much to tell which one it is')
    }
    if (rebinds(mine, yours) || rebinds(yours, mine)) {
      return conflict('one side changed its namespaces, and the other changed what is in it')
    }
    const [name, other] = [x, y].map(({ after }) => after.node.name).filter(({ key }) => key !== x.before.node.name.key)
    if (name && other && name.key !== other.key) await conflict('both sides renamed it')
    else if (name) this.edits.push({ type: 'rename', at: mine.before.address, name })
    this.#pending.push([mine, yours])
  }

  async #attributes(ours: Delta, theirs: Delta): Promise<void> {
    const parent = ours.before
    const changes = [ours, theirs]
      .flatMap((delta) => delta.attributes.filter((change) => !isStillInScope(change, delta)))
      .sort((x, y) => Number(x.name.key > y.name.key) - Number(x.name.key < y.name.key))
    // Two prefixes may stand for one namespace, so it is the expanded name that an element can have only once.
    const set = new Map<string, Node>()
    for (const [i, { name, before, after }] of changes.entries()) {
      const twin = changes[i - 1]?.name.key === name.key ? changes[i - 1] : undefined
      const rival = twin ? twin.after : after && set.get(name.expanded.key)
      if (after && rival ? !same(after, rival) : twin && after !== rival) {
        const reason = after && rival ? 'both sides set it' : 'one side deleted it, and the other changed it'
        if (before) this.conflicts.push({ path: parent.pathOfAttribute(name), reason })
        else this.conflicts.push({ path: parent.path, reason: `both sides added ${name.qname}, and differently` })
      } else if (!twin) {
        if (after) set.set(name.expanded.key, after)
        this.edits.push({
          type: 'attribute',
          at: parent.address,
          name,
          value: after ? await parent.valueOf(after) : null,
        })
      }
    }
  }

  /** Comments may part two new DOCTYPEs, so that they are not inserts at one place. */
  #checkDoctypes(ours: Delta, theirs: Delta): void {
    const addsOne = (delta: Delta): boolean =>
      splicesOf(delta).some(
        (splice) => !this.#shared.has(splice) && splice.inserted.some(({ node }) => node.name.kind === 'doctype'),
      )
    if (addsOne(ours) && addsOne(theirs)) this.conflicts.push({ path: '/', reason: 'both sides added a DOCTYPE' })
  }

  #take({ before, after }: Delta, change: Change): void {
    this.#splice(before, change.before.index, 1, [{ entry: change.after.node, scope: after.scope }])
  }

  #splice(parent: Place, index: number, deleteCount: number, insert: readonly Fragment[]): void {
    this.edits.push({ type: 'splice', parent: parent.address, index, deleteCount, insert })
  }

  async #conflict(parent: Place, child: Child, reason: string): Promise<void> {
    this.conflicts.push({ path: await parent.pathOf(child), reason })
  }
}

/** The children of the base that a side changed or deleted, by index. */
function fatesOf(delta: Delta): Map<number, { child: Child; change?: Change }> {
  const fates = new Map<number, { child: Child; change?: Change }>()
  for (const step of delta.steps)
    if (step.type === 'change') fates.set(step.before.index, { child: step.before, change: step })
  for (const { deleted } of splicesOf(delta)) for (const child of deleted) fates.set(child.index, { child })
  return fates
}

function isWording({ node }: Child): boolean {
  return node.name.kind === 'text' && !isBlank(node)
}

/** Whether a side's version of an element may be another record than the one that the other side changed. */
function replaces(delta: Delta, other: Delta): boolean {
  const { before, after } = delta
  if (idsOnlyIn(before, after).length > 0) return true
  if (before.attributes.some(isId) || !after.attributes.some(isId) || onlyAddsAttributes(delta)) return false
  // It is still the old element if the other side gave that the same id.
  return idsOnlyIn(after, other.after).length > 0 || !onlyAddsAttributes(other)
}

function onlyAddsAttributes(top: Delta): boolean {
  const deltas = [top]
  for (const { attributes, steps, below } of deltas) {
    if (attributes.some(({ before }) => before) || below.size < steps.length) return false
    for (const delta of below.values()) deltas.push(delta)
  }
  return true
}

/** Whether a side took away or changed a binding that the other side may rely on. */
function rebinds({ before, after }: Delta, other: Delta): boolean {
  const differs = (prefix: string, scope: Scope): boolean => after.scope.get(prefix) !== scope.get(prefix)
  return ['', ...before.scope.keys()].some(
    (prefix) => differs(prefix, before.scope) && differs(prefix, other.after.scope),
  )
}

/** A declaration is dropped when an ancestor comes to make it. */
function isStillInScope({ name }: AttributeChange, { before, after }: Delta): boolean {
  const prefix = declaredPrefix(name.qname)
  return prefix !== undefined && before.scope.get(prefix) === after.scope.get(prefix)
}

function describeGap(index: number): string {
  return index === 0 ? 'at its start' : `after its child ${index}`
}
