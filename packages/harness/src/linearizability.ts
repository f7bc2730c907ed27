/**
 * Judges whether a history of operations on names could have happened one at a time, each at a moment between its
 * start and its end. This is Wing and Gong's search with Lowe's memoisation. It shares no code with what it judges.
 */

const DEFAULT_MAX_STATES = 200_000

/** What a key is bound to. Null is "not bound". */
type Value = string | null

/** Any one scale of time will do. Two operations that share a moment count as concurrent. */
interface Span {
  readonly start: number
  readonly end: number
}

interface Read extends Span {
  readonly type: 'read'
  readonly key: string
  readonly value: Value
  readonly version?: number | undefined
}

/** A swap, an unbinding or a transaction: all of the changes if all of the conditions hold, or none. */
export interface Write extends Span {
  readonly type: 'write'
  /** `true` asks only that the key be bound. */
  readonly conditions: readonly { readonly key: string; readonly value: Value | true }[]
  readonly changes: readonly { readonly key: string; readonly value: Value }[]
  /** `conflict`: a condition did not hold. `failed` never takes effect. `unknown` may, even after its end. */
  readonly outcome: 'done' | 'conflict' | 'failed' | 'unknown'
  /** The versions that it was said to have made, by key. */
  readonly versions?: Readonly<Record<string, number>> | undefined
}

export type Operation = Read | Write

type Verdict =
  | { readonly result: 'linearizable' | 'undecided'; readonly states: number }
  /** `stuckAt` is the operation that the longest order could not get past. */
  | { readonly result: 'violated'; readonly states: number; readonly stuckAt: Operation }

type State = Readonly<Record<string, { readonly value: Value; readonly version: number }>>

/** A point in the search. Of the operations before `next`, all but the `open` ones have been put in order. */
interface Point {
  readonly state: State
  readonly next: number
  readonly open: readonly Timed[]
}

interface Timed {
  readonly index: number
  readonly deadline: number
  readonly operation: Operation
}

/** Every key starts unbound, at version 0. The verdict is `undecided` if `maxStates` are not enough. */
export function checkLinearizable(history: readonly Operation[], maxStates = DEFAULT_MAX_STATES): Verdict {
  const timed = history
    .filter((operation) => operation.type === 'read' || operation.outcome !== 'failed')
    .sort((a, b) => a.start - b.start)
    .map((operation, index) => ({ index, operation, deadline: isUnknown(operation) ? Infinity : operation.end }))
  const keys = new Set(history.flatMap((each) => (each.type === 'write' ? each.changes.map(({ key }) => key) : [])))
  const state = Object.fromEntries([...keys].map((key) => [key, UNBOUND]))
  const seen = new Set<string>()
  const stack: Point[] = [{ state, next: 0, open: [] }]
  let furthest: Timed | undefined

  for (let top = stack.pop(); top; top = stack.pop()) {
    const point = admit(top, timed)
    const [due] = point.open
    if (due === undefined || due.deadline === Infinity) return { result: 'linearizable', states: seen.size }
    const fingerprint = JSON.stringify([point.next, point.open.map(({ index }) => index), Object.values(point.state)])
    if (seen.has(fingerprint)) continue
    if (seen.size >= maxStates) return { result: 'undecided', states: seen.size }
    seen.add(fingerprint)
    if (due.deadline > (furthest?.deadline ?? -Infinity)) furthest = due
    stack.push(...successorsOf(point).reverse())
  }
  return furthest
    ? { result: 'violated', states: seen.size, stuckAt: furthest.operation }
    : { result: 'undecided', states: seen.size }
}

const UNBOUND = { value: null, version: 0 }

/** Opens the operations that start before any open one ends: just those may come next. The most urgent is first. */
function admit({ state, next: from, open: before }: Point, timed: readonly Timed[]): Point {
  const open = [...before]
  let horizon = open[0]?.deadline ?? Infinity
  let next = from
  for (let each = timed[next]; each && each.operation.start <= horizon; each = timed[++next]) {
    open.push(each)
    horizon = Math.min(horizon, each.deadline)
  }
  return { state, next, open: open.sort((a, b) => a.deadline - b.deadline || a.index - b.index) }
}

function successorsOf({ state, next, open }: Point): Point[] {
  const successors: Point[] = []
  for (const chosen of open) {
    const after = step(state, chosen.operation)
    if (after === undefined) continue
    const successor = { state: after, next, open: open.filter((other) => other !== chosen) }
    // What never changes anything, and fits now, loses nothing by going first.
    if (chosen.operation.type === 'read' || chosen.operation.outcome === 'conflict') return [successor]
    successors.push(successor)
  }
  return successors
}

/** The sequential model. Undefined if the operation could not have had its outcome in this state. */
function step(state: State, operation: Operation): State | undefined {
  const at = (key: string): State[string] => (Object.hasOwn(state, key) && state[key]) || UNBOUND
  if (operation.type === 'read') {
    const { value, version } = at(operation.key)
    return value === operation.value && version === (operation.version ?? version) ? state : undefined
  }
  const holds = operation.conditions.every(({ key, value }) =>
    value === true ? at(key).value !== null : at(key).value === value,
  )
  if (operation.outcome === 'conflict') return holds ? undefined : state
  if (!holds) return undefined

  // Unbinding a key that is not bound makes no version.
  const made = operation.changes
    .filter(({ key, value }) => value !== null || at(key).value !== null)
    .map(({ key, value }) => [key, { value, version: at(key).version + 1 }] as const)
  const { versions } = operation
  const isAsSaid =
    versions === undefined ||
    (made.length === Object.keys(versions).length && made.every(([key, { version }]) => versions[key] === version))
  return isAsSaid ? { ...state, ...Object.fromEntries(made) } : undefined
}

function isUnknown(operation: Operation): boolean {
  return operation.type === 'write' && operation.outcome === 'unknown'
}
