/** Each save leaves a record of what it did, for observers. Its version in the space is their cursor. */
import { inBackground, InvalidInputError, sum, type Abortable } from '@shoal/core'
import { MAX_DATA_BYTES, type Item, type Operation } from '@shoal/names'
import { ANYONE, mintId } from '../model/labels.ts'
import { flattened, permissionOf } from '../model/rules.ts'
import type { EventType } from '../types.ts'
import { decode, prefixes, set, unset, type Head } from './layout.ts'
import type { Workspace } from './workspace.ts'

/** In changes of records, of which a save of one node makes about six. */
const RETENTION_STAMPS = 131_072
/** A trim takes up to 768 records or 2 MiB, so it is due well before either has been written. */
const RECORDS_A_TRIM = 256
const BYTES_A_TRIM = 512 * 1024
const TRIMMED_AT_ONCE = 768
/** A character takes at most three bytes in JSON, since the text is JSON itself and has no control character. */
const PART_LENGTH = Math.floor(MAX_DATA_BYTES / 3) - 100

/** Who could read the node then. By the time of an observer, the rules may have gone with it. */
export interface Readers {
  readonly anyone: boolean
  readonly except: readonly string[]
}

export interface StoredEvent {
  readonly type: EventType
  readonly id: string
  readonly path: string
  readonly readers: Readers
  readonly from?: { readonly path: string; readonly readers: Readers }
  readonly properties?: readonly string[]
}

export interface Batch {
  readonly user: string | null
  readonly events: readonly StoredEvent[]
  readonly cursor: number
}

/** A batch's JSON is cut to fit records. The first part has the plain key, is written last, and counts the others. */
type Part = [text: string, more: number]

export function readersOf(chain: readonly Head[]): Readers {
  const reads = (user: string): boolean => permissionOf(user, chain) !== 'none'
  const anyone = reads(ANYONE)
  return { anyone, except: flattened(chain).flatMap(([user]) => (reads(user) === anyone ? [] : [user])) }
}

export function eventWrites(workspace: Workspace, user: string | null, events: readonly StoredEvent[]): Operation[] {
  // The time only puts the oldest first for trimming.
  const key = `${prefixes.events}${String(workspace.nowMs).padStart(15, '0')}-${mintId(workspace.ports.runtime().random)}`
  const text = JSON.stringify({ user, events })
  const count = Math.ceil(text.length / PART_LENGTH)
  const partAt = (index: number): Operation =>
    set<Part>(index === 0 ? key : `${key}+${index}`, [
      text.slice(index * PART_LENGTH, (index + 1) * PART_LENGTH),
      count - 1,
    ])
  return Array.from({ length: count }, (_, index) => partAt(index)).reverse()
}

/** The batches that these changes of records announce. */
export async function* batchesOf(
  workspace: Workspace,
  news: readonly (Item & { isRemoval: boolean })[],
  options: Abortable,
): AsyncGenerator<Batch> {
  const firsts = news.filter(({ key, isRemoval }) => !isRemoval && !key.includes('+'))
  const parts = await partsAt(
    workspace,
    firsts.map(({ key }) => key),
    options,
  )
  for (const [index, [start, more]] of parts.entries()) {
    const { key = '', version = 0 } = firsts[index] ?? {}
    const rest = await partsAt(
      workspace,
      Array.from({ length: more }, (_, each) => `${key}+${each + 1}`),
      options,
    )
    yield { ...(JSON.parse(start + rest.map(([text]) => text).join('')) as Batch), cursor: version }
  }
}

/** By chance and not by count, so that clients that save only once do their share. `written` is what they committed. */
export function trimEventsSometimes({ ports, name }: Workspace, written: readonly Operation[]): void {
  const { random, log } = ports.runtime()
  const trim = async (): Promise<void> => {
    const { items, recordStamp } = await ports.entries.records(name, {
      prefix: prefixes.events,
      limit: TRIMMED_AT_ONCE,
    })
    const operations = items
      .filter(({ version }) => version < recordStamp - RETENTION_STAMPS)
      .map(({ key }) => unset(key))
    if (operations.length > 0) await ports.entries.commit(name, { operations })
  }
  const shares = written.map((each) =>
    each.op === 'set' && each.key.startsWith(prefixes.events)
      ? Math.max(1 / RECORDS_A_TRIM, (each.data?.length ?? 0) / BYTES_A_TRIM)
      : 0,
  )
  if (random.next() < sum(shares)) inBackground(log, 'trimming old events', trim())
}

async function partsAt({ ports, name }: Workspace, keys: readonly string[], options: Abortable): Promise<Part[]> {
  const parts: Part[] = []
  while (parts.length < keys.length) {
    const known = keys.slice(parts.length).map((key) => ({ key, version: 0, timeMs: 0 }))
    const { items, compared } = await ports.entries.compareRecords(name, known, options)
    if (items.length < compared)
      throw new InvalidInputError(`workspace ${name} no longer keeps the events after that cursor. Observe from now.`)
    parts.push(...items.map(({ key, data }) => decode<Part>(key, data)))
  }
  return parts
}
