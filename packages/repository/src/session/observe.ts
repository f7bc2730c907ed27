import { InvalidInputError, requireFields } from '@shoal/core'
import { may, mayOnRemoved, type Actor } from '../model/guards.ts'
import { depthBelow, joinPath, parseCount, parseList, parsePath } from '../model/labels.ts'
import { Tree } from '../model/tree.ts'
import { batchesOf, type Batch, type Readers, type StoredEvent } from '../store/events.ts'
import { prefixes } from '../store/layout.ts'
import type { EventType, ObserveOptions, RepositoryEvent } from '../types.ts'

const EVENT_TYPES: readonly EventType[] = ['added', 'changed', 'moved', 'removed', 'locked', 'unlocked']

export async function observe(actor: Actor, options: ObserveOptions = {}): Promise<AsyncIterable<RepositoryEvent>> {
  requireFields('the options of an observer', options, ['path', 'depth', 'events', 'after', 'signal'])
  const { workspace } = actor
  const { entries } = workspace.ports
  const { signal } = options
  const isWanted = filterOf(options)
  const { recordStamp } = await entries.describe(workspace.name, { signal })
  let after = parseCount('a cursor', options.after ?? recordStamp, 0, recordStamp)

  async function* follow(): AsyncGenerator<RepositoryEvent> {
    try {
      while (!signal?.aborted) {
        const { items, upTo } = await entries.changes(workspace.name, {
          after,
          prefix: prefixes.events,
          record: true,
          signal,
        })
        for await (const batch of batchesOf(workspace, items, { signal })) {
          const events = batch.events.flatMap((event) => asSeenThen(actor, batch, event)).filter(isWanted)
          yield* await stillReadable(actor, events, signal)
        }
        after = upTo
      }
    } catch (error) {
      if (!signal?.aborted) throw error
    }
  }
  return follow()
}

function filterOf({
  path = '/',
  depth = Infinity,
  events = EVENT_TYPES,
}: ObserveOptions): (event: RepositoryEvent) => boolean {
  const top = joinPath(parsePath(path))
  if (depth !== Infinity) parseCount('a depth', depth, 0, Number.MAX_SAFE_INTEGER)
  if (parseList('the events', events, 64).some((type) => !EVENT_TYPES.includes(type)))
    throw new InvalidInputError(`an event is one of ${EVENT_TYPES.join(', ')}`)
  return (event) => {
    // A move or a removal is one event for a whole subtree, so it concerns those who watch a part of that.
    const isOfSubtree = event.type === 'moved' || event.type === 'removed'
    const concerns = (at: string): boolean => {
      const below = depthBelow(top, at)
      return below === undefined ? isOfSubtree && depthBelow(at, top) !== undefined : below <= depth
    }
    return events.includes(event.type) && (concerns(event.path) || (event.from !== undefined && concerns(event.from)))
  }
}

/** To one who can see only one end of it, a move is an arrival or a removal. */
function asSeenThen(actor: Actor, { user, cursor }: Batch, { readers, from, ...rest }: StoredEvent): RepositoryEvent[] {
  const reads = ({ anyone, except }: Readers): boolean => actor.isAdmin || anyone !== except.includes(actor.user ?? '')
  const event = { ...rest, user, cursor }
  if (!from) return reads(readers) ? [event] : []
  if (reads(readers)) return [reads(from.readers) ? { ...event, from: from.path } : { ...event, type: 'added' }]
  return reads(from.readers) ? [{ ...event, type: 'removed', path: from.path }] : []
}

async function stillReadable(
  actor: Actor,
  events: RepositoryEvent[],
  signal: AbortSignal | undefined,
): Promise<RepositoryEvent[]> {
  if (actor.isAdmin || events.length === 0) return events
  const isReadable = async (tree: Tree, { type, id }: RepositoryEvent): Promise<boolean> => {
    if (type === 'removed') return true
    const chain = await tree.chain(id)
    if (chain) return may(actor, 'read', chain)
    const removed = await tree.removed(id)
    return !removed || mayOnRemoved(actor, 'read', removed)
  }
  const verdicts = await actor.workspace.read({ signal }, (view) =>
    Promise.all(events.map((event) => isReadable(new Tree(view), event))),
  )
  return events.filter((_, index) => verdicts[index])
}
