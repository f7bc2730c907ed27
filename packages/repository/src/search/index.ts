/** A workspace's search index. docs/search.md says how it is kept. */
import { abortable, NotFoundError, sum, type Abortable } from '@shoal/core'
import type { Ports } from '../ports.ts'
import { ranked } from './ranking.ts'
import { termsOf, type Terms } from './scoring.ts'
import { Store } from './store.ts'
import { tailOperations } from './tail.ts'
import type { Match, SearchIndex } from './types.ts'
import { THRESHOLDS, Upkeep, type Thresholds } from './upkeep.ts'
import { Viewer } from './view.ts'

export type { Indexed, Match, SearchIndex } from './types.ts'

const FIRST_BATCH = 20
const LARGEST_BATCH = 320
const MAX_RELOADS = 3
/** A search that has given more cannot start again without repeating itself. */
const MAX_REMEMBERED = 65_536

export function searchIndexOf(ports: Ports, space: string, thresholds: Thresholds = THRESHOLDS): SearchIndex {
  const store = new Store(ports, space)
  const viewer = new Viewer(store)
  const upkeep = new Upkeep(store, viewer, thresholds)
  return {
    async operationsFor(nodes, options) {
      const operations = await tailOperations(store, nodes, options)
      upkeep.onPrepared(sum(operations.map(({ value, data }) => value?.size ?? data?.length ?? 0)))
      return operations
    },
    onSaved: (count) => upkeep.onSaved(count),
    async *find({ words, tags, recordStamp }, options) {
      const terms = termsOf(words, tags)
      if (terms.all.length > 0) yield* inBatches(matchesOf(store, viewer, terms, recordStamp), options)
    },
  }
}

/** A file that a fold or a merge has let go may be collected under a search, which then goes on in a newer view. */
async function* matchesOf(store: Store, viewer: Viewer, terms: Terms, stamp: number): AsyncGenerator<Match, undefined> {
  const given = new Set<string>()
  for (let reloads = 0; ; reloads++) {
    const view = await (reloads === 0 ? viewer.at(stamp) : viewer.reload())
    try {
      for await (const match of ranked(store, view, terms)) {
        if (given.has(match.id)) continue
        if (given.size < MAX_REMEMBERED) given.add(match.id)
        yield match
      }
      return
    } catch (error) {
      if (!(error instanceof NotFoundError) || reloads === MAX_RELOADS || given.size === MAX_REMEMBERED) throw error
    }
  }
}

async function* inBatches(matches: AsyncIterator<Match, undefined>, options?: Abortable): AsyncGenerator<Match[]> {
  const take = async (size: number): Promise<Match[]> => {
    const batch: Match[] = []
    while (batch.length < size) {
      const { value } = await matches.next()
      if (value === undefined) break
      batch.push(value)
    }
    return batch
  }
  for (let size = FIRST_BATCH; ; size = Math.min(2 * size, LARGEST_BATCH)) {
    const batch = await abortable(take(size), options?.signal)
    if (batch.length > 0) yield batch
    if (batch.length < size) return
  }
}
