/** The tail: a record for each node that has been saved since it was last folded into a segment. */
import { mapLimited, type Abortable } from '@shoal/core'
import type { Item, Operation, StoredValue } from '@shoal/names'
import { decodeText, encodeText, TAIL_PREFIX } from './format.ts'
import type { Store } from './store.ts'
import type { Indexed } from './types.ts'
import { REMOVED, vectorOf, type Vector } from './vector.ts'

const MAX_INLINE_BYTES = 24 * 1024
/** The rest of a commit's 1 MiB is for the nodes themselves. */
const MAX_INLINE_BYTES_OF_SAVE = 256 * 1024
const NODES_AT_ONCE = 8
/** Of a save's nodes, one at a time goes beyond so many terms, which bounds its memory. */
const MANY_TERMS = 65_536

export interface TailEntry {
  readonly id: string
  readonly version: number
  readonly sizeBytes: number
  readonly vector: Vector | StoredValue
}

export function tailOperations(
  store: Store,
  nodes: ReadonlyMap<string, Indexed | null>,
  options?: Abortable,
): Promise<Extract<Operation, { op: 'set' }>[]> {
  let inlineBytes = 0
  let lastLarge: Promise<unknown> = Promise.resolve()
  return mapLimited([...nodes], NODES_AT_ONCE, ([id, node]) => {
    let turn: Promise<unknown> | undefined
    const pace = async (work: number, terms: number): Promise<void> => {
      await store.pace(work)
      options?.signal?.throwIfAborted()
      if (terms > MANY_TERMS && !turn) [turn, lastLarge] = [lastLarge, Promise.allSettled([lastLarge, operation])]
      await turn
    }
    const operationOf = async (): Promise<Extract<Operation, { op: 'set' }>> => {
      options?.signal?.throwIfAborted()
      const target = { op: 'set', record: true, key: TAIL_PREFIX + id } as const
      const data = encodeText(node ? await vectorOf(node, pace) : REMOVED)
      if (node && (data.length > MAX_INLINE_BYTES || inlineBytes + data.length > MAX_INLINE_BYTES_OF_SAVE))
        return { ...target, value: await store.ports.values.putFile(store.space, data, options) }
      inlineBytes += data.length
      return { ...target, data }
    }
    const operation = operationOf()
    return operation
  })
}

export function entryOf({ key, version, value, data = new Uint8Array() }: Item): TailEntry {
  const id = key.slice(TAIL_PREFIX.length)
  return { id, version, sizeBytes: value?.size ?? data.length, vector: value ?? decodeText(data) }
}

async function loadVector(store: Store, file: StoredValue): Promise<Vector> {
  const load = async (): Promise<[Vector]> => [decodeText(await store.read(file, 0, file.size))]
  return (await store.cached(`${String(file.ref)} vector`, 2 * file.size, load))[0]
}

/** Those that are files are fetched a few at a time, and not kept here. */
export async function forEachVector(
  store: Store,
  entries: Iterable<TailEntry>,
  visit: (id: string, vector: Vector) => void,
): Promise<void> {
  const files: [string, StoredValue][] = []
  for (const { id, vector } of entries) {
    if (typeof vector === 'string') visit(id, vector)
    else files.push([id, vector])
  }
  await mapLimited(files, NODES_AT_ONCE, async ([id, file]) => visit(id, await loadVector(store, file)))
}
