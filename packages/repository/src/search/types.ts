/** What a workspace asks of its index. The index is records of the same space, under `search/`, and values that they keep. */
import type { Abortable } from '@shoal/core'
import type { Operation } from '@shoal/names'

export interface Indexed {
  /** A word in it counts for more. */
  readonly title: string
  /** In pieces, since that of an XML property may be long. Words do not run on from one text to the next. */
  readonly texts: readonly (string | AsyncIterable<string>)[]
  readonly tags: readonly string[]
}

export interface Match {
  readonly id: string
  readonly score: number
}

/** One for each workspace and process, shared by its sessions. */
export interface SearchIndex {
  /**
   * What a save must commit with its own changes, for the nodes that it changes or, with null, removes. That is one
   * operation a node, or two at most, and no condition, so saves of different nodes never conflict here.
   */
  operationsFor(nodes: ReadonlyMap<string, Indexed | null>, options?: Abortable): Promise<Operation[]>
  /** A save with so many nodes has been committed. This may start upkeep in the background, and waits only if that is far behind. */
  onSaved(count: number): Promise<void>
  /**
   * The nodes that have all the words and all the tags, best first, in batches, for as long as the caller wants more. It is
   * no older than `recordStamp`, which the caller has just read from the space.
   */
  find(
    query: { readonly words: string; readonly tags: readonly string[]; readonly recordStamp: number },
    options?: Abortable,
  ): AsyncIterable<readonly Match[]>
}
