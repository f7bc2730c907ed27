/** The records that one step of a save writes. */
import type { Operation, StoredValue } from '@shoal/names'
import type { Changes } from '../model/changes.ts'
import { isLarge, isReference, scalarsOf, storedValueOf } from '../model/properties.ts'
import { flattened } from '../model/rules.ts'
import { keys, set, setHead, unset, type Body, type State } from '../store/layout.ts'
import type { Step } from './step.ts'
import { isRetyped } from './type-check.ts'

/** Leaves room in a record for the rules. */
const MAX_OLD_PATH_BYTES = 8 * 1024

interface Occasion {
  readonly user: string | null
  readonly timeMs: number
  readonly message: string | null
  /** The file values that this save has made, by ref. */
  readonly made: ReadonlyMap<string, StoredValue>
}

/** These go before all others, since another step may take the name that one gives up. */
export function departureOf({ before, place, removal }: Step): Operation[] {
  const head = before?.[0]
  return head?.parent && (place || removal) ? [unset(keys.child(head.parent, head.name))] : []
}

export function fencesOf(step: Step, changes: Changes): string[] {
  const { before, after, place, state, body } = step
  const parent = after?.[0].parent
  const old = referencesOf(step.id, body?.state)
  const addsStrong = [...referencesOf(step.id, state)].some((key) => key.startsWith('reference/') && !old.has(key))
  return [
    // Nobody can have listed the children of a new node.
    ...(parent && !changes.isNew(parent) && (place || isRetyped(step)) ? [keys.childFence(parent)] : []),
    ...((before && place) || changesRights(step) || addsStrong ? [keys.fence] : []),
  ]
}

/** `state` is the step's, with its long values moved out. */
export function writesOf(step: Step, state: State | undefined, isVersioned: boolean, occasion: Occasion): Operation[] {
  const { id, before, head, place, body: old } = step
  if (!head) return removalWrites(step, occasion)
  const operations = place || changesRights(step) || isRetyped(step) ? setHead(head, before?.[0]) : []
  if (place) operations.push(set(keys.child(place.parent, place.name), id))
  const { user, timeMs, message, made } = occasion
  const stamped = { stamp: (old?.stamp ?? 0) + 1, user, timeMs }
  if (!state) return old ? [...operations, set(keys.body(id), { ...old, ...stamped })] : operations

  const body: Body = {
    ...stamped,
    state,
    isKept: isVersioned,
    versionCount: (old?.versionCount ?? 0) + Number(isVersioned),
  }
  operations.push(set(keys.body(id), body))
  if (isVersioned) operations.push(set(keys.version(id, body.versionCount), { ...body, message }))
  return [...operations, ...valueWrites(id, old, body, made), ...referenceWrites(id, old?.state, state)]
}

export function changesRights({ rules, restrictedBy }: Step): boolean {
  return rules !== undefined || restrictedBy !== undefined
}

/** Without its head, a subtree is out of the tree. One that has versions is kept, and any other is cleared away. */
function removalWrites({ id, before, takesVersions }: Step, { user, timeMs }: Occasion): Operation[] {
  const operations = [unset(keys.head(id))]
  if (!before || takesVersions === false) return [...operations, set(keys.trash(id), true)]
  const [head, ...ancestors] = before
  let sizeBytes = 0
  const names = ancestors.slice(0, -1).map(({ name }) => name)
  const above = names.map((name) => ((sizeBytes += Buffer.byteLength(name)) > MAX_OLD_PATH_BYTES ? '…' : name))
  operations.push(set(keys.removed(id), { head, above, inherited: flattened(ancestors), user, timeMs }))
  return takesVersions ? operations : [...operations, set(keys.trash(id), 'unless-versioned')]
}

export function referencesOf(id: string, state: State | undefined): Set<string> {
  return new Set(
    scalarsOf(state)
      .filter(isReference)
      .map((reference) => keys.referrer(reference, id)),
  )
}

function referenceWrites(id: string, oldState: State | undefined, state: State): Operation[] {
  const [old, now] = [referencesOf(id, oldState), referencesOf(id, state)]
  return [
    ...[...old].filter((key) => !now.has(key)).map(unset),
    ...[...now].filter((key) => !old.has(key)).map((key) => set<true>(key, true)),
  ]
}

/** A version's values stay for as long as the node does. */
function valueWrites(id: string, oldBody: Body | undefined, body: Body, made: Occasion['made']): Operation[] {
  const valuesOf = (each: Body | undefined): Map<string, StoredValue> =>
    new Map(
      scalarsOf(each?.state)
        .filter(isLarge)
        .map((large) => [
          keys.value(id, large.ref, each?.isKept ?? false),
          made.get(large.ref) ?? storedValueOf(large),
        ]),
    )
  const [old, now] = [valuesOf(oldBody), valuesOf(body)]
  const dropped = oldBody?.isKept ? [] : [...old.keys()].filter((key) => !now.has(key))
  const added = [...now].filter(([key]) => !old.has(key))
  return [...dropped.map(unset), ...added.map(([key, value]): Operation => ({ op: 'set', key, record: true, value }))]
}
