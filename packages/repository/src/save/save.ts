/** Turns a session's changes into one commit. */
import { inBackground, InvalidInputError, mapLimited, type Abortable } from '@shoal/core'
import type { Operation, StoredValue } from '@shoal/names'
import type { Changes } from '../model/changes.ts'
import type { Actor } from '../model/guards.ts'
import { pathOf, Tree } from '../model/tree.ts'
import type { Indexed } from '../search/types.ts'
import { eventWrites, readersOf, trimEventsSometimes, type StoredEvent } from '../store/events.ts'
import { set, type Head, type State } from '../store/layout.ts'
import { checkRemoval } from './removal-check.ts'
import { spill } from './spill.ts'
import { stepOf, type Step } from './step.ts'
import { sweepSoon } from './sweep.ts'
import { indexedOf } from './text.ts'
import { checkTypes, typesOf } from './type-check.ts'
import { changesRights, departureOf, fencesOf, writesOf } from './writes.ts'

const MAX_MESSAGE_BYTES = 1024
const SPILLED_AT_ONCE = 8

/** The slow part of a save. It follows from the changes and the stamps that they require, so it serves every try. */
interface Prepared {
  readonly states: ReadonlyMap<string, State>
  readonly made: ReadonlyMap<string, StoredValue>
  readonly indexing: readonly Operation[]
  readonly indexedCount: number
}

export async function save(actor: Actor, changes: Changes, message: string | null, options: Abortable): Promise<void> {
  if (message !== null && (typeof message !== 'string' || Buffer.byteLength(message) > MAX_MESSAGE_BYTES))
    throw new InvalidInputError(`a save's message is text of at most ${MAX_MESSAGE_BYTES} bytes`)
  if (changes.size === 0) return
  const { workspace, user } = actor
  let prepared: Prepared | undefined
  const { count, events } = await workspace.write(options, async (view) => {
    const tree = new Tree(view, changes)
    const steps = await inOrder(changes.all().map((change) => stepOf(actor, tree, change)))
    await inOrder(steps.map((step) => checkTypes(workspace, tree, step, options)))
    for (const step of steps) if (step.removal) await checkRemoval(actor, tree, step, options)

    const { states, made, indexing, indexedCount } = (prepared ??= await prepare(actor, steps, options))
    const occasion = { user, message, made, timeMs: workspace.nowMs }
    const operations = steps.flatMap(departureOf)
    for (const step of steps) {
      const isVersioned = step.state !== undefined && (await typesOf(view, step.state)).some((type) => type.versioned)
      operations.push(...writesOf(step, states.get(step.id), isVersioned, occasion))
    }
    const fences = [...new Set(steps.flatMap((step) => fencesOf(step, changes)))].map((key) => set<true>(key, true))
    const heads = new Map(steps.map(({ id, head }) => [id, head]))
    const events = eventWrites(
      workspace,
      user,
      steps.flatMap((step) => eventsOf(heads, step, states.get(step.id))),
    )
    return { operations: [...operations, ...fences, ...indexing, ...events], result: { count: indexedCount, events } }
  })

  if (changes.all().some(({ removal }) => removal)) sweepSoon(workspace)
  trimEventsSometimes(workspace, events)
  // The save is made, so a failure of upkeep must not look like its own.
  const upkeep = workspace.index.onSaved(count)
  inBackground(workspace.ports.runtime().log, 'upkeep of a search index', upkeep)
  await Promise.allSettled([upkeep])
}

/** Of several refusals, the first change's is the one that is reported, and nothing runs on behind it. */
async function inOrder<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises)
  const results: T[] = []
  for (const promise of promises) results.push(await promise)
  return results
}

async function prepare({ workspace }: Actor, steps: readonly Step[], options: Abortable): Promise<Prepared> {
  const [states, made] = [new Map<string, State>(), new Map<string, StoredValue>()]
  const indexed = new Map<string, Indexed>()
  await mapLimited(steps, SPILLED_AT_ONCE, async ({ id, path, state, before, after, body }) => {
    if (state) states.set(id, await spill(workspace, path, state, made, options))
    const searchable = state ?? (after?.[0].name === before?.[0].name ? undefined : body?.state)
    if (after && searchable) indexed.set(id, indexedOf(workspace.ports.values, after[0].name, searchable, options))
  })
  return { states, made, indexing: await workspace.index.operationsFor(indexed, options), indexedCount: indexed.size }
}

function eventsOf(heads: ReadonlyMap<string, Head | undefined>, step: Step, state: State | undefined): StoredEvent[] {
  const { id, before, after, place, body } = step
  const from = before && { path: pathOf(before), readers: readersOf(before) }
  if (!after) return from ? [{ type: 'removed', id, ...from }] : []
  const at = {
    id,
    path: pathOf(after),
    readers: readersOf(after.map((head) => heads.get(head.id) ?? head)),
  }
  if (!from) return [{ type: 'added', ...at }]
  const events: StoredEvent[] = place ? [{ type: 'moved', ...at, from }] : []
  if (state || changesRights(step))
    events.push({ type: 'changed', ...at, properties: state && body ? touched(body.state, state) : [] })
  return events
}

function touched(before: State, after: State): string[] {
  const [old, now] = [new Map(before.properties), new Map(after.properties)]
  return [...new Set([...old.keys(), ...now.keys()])].filter(
    (name) => JSON.stringify(old.get(name)) !== JSON.stringify(now.get(name)),
  )
}
