/** Turns the index's matches into the hits that a user may see. */
import { InvalidInputError } from '@shoal/core'
import { findReadable, type Actor } from '../model/guards.ts'
import { depthBelow, joinPath, parseCount, parseLabel, parseList, parsePath } from '../model/labels.ts'
import { pathOf, Tree } from '../model/tree.ts'
import type { Hit, SearchOptions } from '../types.ts'

const DEFAULT_HITS = 20
const MAX_HITS = 1000
const MAX_TAGS = 64

export async function search(actor: Actor, words: string, options: SearchOptions = {}): Promise<Hit[]> {
  if (typeof words !== 'string') throw new InvalidInputError(`a search is text, not ${typeof words}`)
  const { workspace } = actor
  const { signal } = options
  const limit = parseCount('a limit', options.limit ?? DEFAULT_HITS, 1, MAX_HITS)
  const tags = parseList('the tags', options.tags ?? [], MAX_TAGS).map((tag) => parseLabel('a tag', tag))
  const top = joinPath(parsePath(options.path ?? '/'))
  const recordStamp = (await workspace.read({ signal }, async (view) => view)).stamp ?? 0

  const hits: Hit[] = []
  let atOnce = limit
  for await (const batch of workspace.index.find({ words, tags, recordStamp }, { signal })) {
    for (let start = 0; start < batch.length;) {
      const matches = batch.slice(start, (start += atOnce))
      const chains = await workspace.read(
        { signal },
        (view) => {
          const tree = new Tree(view)
          return Promise.all(matches.map(({ id }) => findReadable(actor, tree, id)))
        },
        recordStamp,
      )
      for (const [index, { id, score }] of matches.entries()) {
        const chain = chains[index]
        const path = chain && pathOf(chain)
        if (path && depthBelow(top, path) !== undefined && hits.push({ id, path, score }) === limit) return hits
      }
      // Where most matches are filtered out, the round trips would add up.
      atOnce = Math.min(2 * atOnce, MAX_HITS)
    }
  }
  return hits
}
