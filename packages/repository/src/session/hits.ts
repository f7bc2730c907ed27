/** Turns the index's matches into the hits that a user may see. */
import { abortable, InvalidInputError, requireFields, type Abortable } from '@shoal/core'
import { findReadable, type Actor } from '../model/guards.ts'
import { depthBelow, joinPath, parseCount, parseLabel, parseList, parsePath } from '../model/labels.ts'
import { pathOf, Tree } from '../model/tree.ts'
import { reindexLongTexts } from '../save/reindex.ts'
import type { SearchIndex } from '../search/types.ts'
import { keys } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import type { Hit, SearchOptions } from '../types.ts'

const DEFAULT_HITS = 20
export const MAX_HITS = 1000
const MAX_TAGS = 64

interface Query extends Abortable {
  readonly words: string
  readonly tags: readonly string[]
  readonly limit: number
  readonly top: string
}

const lastStamps = new WeakMap<SearchIndex, number>()

export async function search(actor: Actor, words: string, options: SearchOptions = {}): Promise<Hit[]> {
  if (typeof words !== 'string') throw new InvalidInputError(`a search is text, not ${typeof words}`)
  requireFields('the options of a search', options, ['tags', 'path', 'limit', 'signal'])
  const { workspace } = actor
  const { signal } = options
  const limit = parseCount('a limit', options.limit ?? DEFAULT_HITS, 1, MAX_HITS)
  const tags = parseList('the tags', options.tags ?? [], MAX_TAGS).map((tag) => parseLabel('a tag', tag))
  const query = { words, tags, limit, top: joinPath(parsePath(options.path ?? '/')), signal }

  // If nothing has been saved since the last search, one round trip both reads the hits and shows that.
  const { index } = workspace
  const guess = lastStamps.get(index)
  const guessed = guess === undefined ? undefined : await hitsAt(actor, query, guess, undefined)
  const stamp = guessed?.heard ?? (await stampOfWholeIndex(actor, signal))
  if (guessed && stamp === guess && index === workspace.index) return guessed.hits
  lastStamps.set(workspace.index, stamp)
  return (await hitsAt(actor, query, stamp, stamp)).hits
}

async function stampOfWholeIndex({ workspace }: Actor, signal: AbortSignal | undefined): Promise<number> {
  for (;;) {
    const view = await workspace.read({ signal }, async (each) => ((await isIndexWhole(each)) ? each : undefined))
    if (view) return view.stamp ?? 0
    await abortable(reindexLongTexts(workspace), signal)
  }
}

async function isIndexWhole(view: View): Promise<boolean> {
  return (await view.get(keys.wholeIndex)) === true
}

/** `heard` is the space's stamp as read during this search, if it has been. Where that is not `recordStamp`, it gives up. */
async function hitsAt(
  actor: Actor,
  { words, tags, limit, top, signal }: Query,
  recordStamp: number,
  heard: number | undefined,
): Promise<{ hits: Hit[]; heard: number | undefined }> {
  const { workspace } = actor
  const hits: Hit[] = []
  let atOnce = limit
  for await (const batch of workspace.index.find({ words, tags, recordStamp }, { signal })) {
    for (let start = 0; start < batch.length;) {
      const matches = batch.slice(start, (start += atOnce))
      const { view, chains, isWhole } = await workspace.read(
        { signal },
        async (view) => {
          const tree = new Tree(view)
          const chains = await Promise.all(matches.map(({ id }) => findReadable(actor, tree, id)))
          return { view, chains, isWhole: heard !== undefined || (await isIndexWhole(view)) }
        },
        heard,
      )
      if (!isWhole) return { hits, heard: undefined }
      heard ??= view.stamp
      if (heard !== recordStamp) return { hits, heard }
      for (const [index, { id, score }] of matches.entries()) {
        const chain = chains[index]
        const path = chain && pathOf(chain)
        if (path && depthBelow(top, path) !== undefined && hits.push({ id, path, score }) === limit)
          return { hits, heard }
      }
      // Where most matches are filtered out, the round trips would add up.
      atOnce = Math.min(2 * atOnce, MAX_HITS)
    }
  }
  return { hits, heard }
}
