/** What a query asks for, and BM25. */
import { InvalidInputError } from '@shoal/core'
import { termOfTag, termsOfQuery } from './words.ts'

const MAX_QUERY_CHARACTERS = 1024
const MAX_QUERY_TERMS = 64
const SATURATION = 1.2
const LENGTH_EFFECT = 0.75

/** The words come first. The tags after them select, and add nothing to a score. */
export interface Terms {
  readonly all: readonly string[]
  readonly wordCount: number
}

interface Statistics {
  readonly nodes: number
  readonly totalLength: number
  /** How many nodes have each word. */
  readonly holders: readonly number[]
}

/** `counts` has how often the node has each term. */
export type Scorer = (counts: readonly number[], length: number) => number

export function termsOf(text: string, tags: readonly string[]): Terms {
  if (text.length > MAX_QUERY_CHARACTERS)
    throw new InvalidInputError(`a search has at most ${MAX_QUERY_CHARACTERS} characters`)
  const words = [...new Set(termsOfQuery(text))].sort()
  // Signs alone are in no node. To ignore them would give all that has the tags.
  if (words.length === 0 && text.trim() !== '') return { all: [], wordCount: 0 }
  const all = [...words, ...new Set(tags.map(termOfTag))]
  if (all.length > MAX_QUERY_TERMS)
    throw new InvalidInputError(`a search has at most ${MAX_QUERY_TERMS} words and tags`)
  return { all, wordCount: words.length }
}

export function scorerOf({ nodes, totalLength, holders }: Statistics): Scorer {
  const rarities = holders.map((count) => Math.log(1 + (nodes - count + 0.5) / (count + 0.5)))
  const meanLength = totalLength / nodes || 1
  return (counts, length) => {
    const damping = SATURATION * (1 - LENGTH_EFFECT + (LENGTH_EFFECT * length) / meanLength)
    let score = 0
    for (let index = 0; index < rarities.length; index++) {
      const count = counts[index] ?? 0
      score += ((rarities[index] ?? 0) * count * (SATURATION + 1)) / (count + damping)
    }
    return score
  }
}
