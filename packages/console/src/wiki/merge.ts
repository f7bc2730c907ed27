/** Merges two edits of one page, and compares two versions. What would cost too much is reported whole, never dropped. */
import { diff3Merge, diffComm, type ICommResult } from 'node-diff3'
import { Budget, isSame, stretchesOf, type Lines } from './stretches.ts'
import type { Comparison, Hunk, Region, Source } from './types.ts'

/** After white space, or after the punctuation of scripts that use none. */
const WORD_START = /(?<=[\s、。，！？])(?=\S)/

export function mergeText(base: string, mine: string, theirs: string): Region[] {
  if (theirs === base || theirs === mine) return [{ lines: mine.split('\n') }]
  const budget = new Budget()
  const texts = [base, mine, theirs].map((text) => text.split('\n'))
  return mergePieces(texts, budget, (o, a, b) => {
    const lines = lineByLine(o, a, b) ?? wordByWord([o, a, b], budget)
    return lines ? { lines } : { mine: a, theirs: b }
  })
}

/** Undefined if there is a conflict. */
export function textOf(regions: readonly Region[]): string | undefined {
  return settled(regions)?.join('\n')
}

export function mergeTags(base: Lines, mine: Lines, theirs: Lines): string[] {
  return [...new Set([...without(theirs, without(base, mine)), ...without(mine, base)])]
}

export function compare(from: Source, to: Source): Comparison {
  const budget = new Budget()
  const parts = stretchesOf([from, to].map(({ text }) => (text === '' ? [] : text.split('\n')))).flatMap(
    ([a = [], b = []]): ICommResult<string>[] => {
      if (isSame(a, b)) return [{ common: [...a] }]
      return budget.affords(a, b) ? diffComm([...a], [...b]) : [{ buffer1: [...a], buffer2: [...b] }]
    },
  )
  const hunks: { kind: Hunk['kind']; lines: string[] }[] = []
  const append = (kind: Hunk['kind'], lines: Lines = []): void => {
    if (lines.length > 0 && hunks.at(-1)?.kind !== kind) hunks.push({ kind, lines: [] })
    for (const line of lines) hunks.at(-1)?.lines.push(line)
  }
  for (const { common, buffer1, buffer2 } of parts) {
    append('same', common)
    append('removed', buffer1)
    append('added', buffer2)
  }
  return { hunks, addedTags: without(to.tags, from.tags), removedTags: without(from.tags, to.tags) }
}

/** The pieces are lines or words. `settle` gets those that both sides changed. */
function mergePieces(texts: readonly Lines[], budget: Budget, settle: typeof choose): Region[] {
  return stretchesOf(texts).flatMap(([o = [], a = [], b = []]) => {
    const whole = choose(o, a, b)
    if ('lines' in whole) return [whole]
    if (!budget.affords(o, a, b)) return [settle(o, a, b)]
    return diff3Merge([...a], [...o], [...b]).map(({ ok = [], conflict }) =>
      conflict ? settle(conflict.o, conflict.a, conflict.b) : { lines: ok },
    )
  })
}

function choose(base: Lines, mine: Lines, theirs: Lines): Region {
  if (isSame(base, mine)) return { lines: theirs }
  return isSame(base, theirs) || isSame(mine, theirs) ? { lines: mine } : { mine, theirs }
}

/** diff3 takes changes to neighbouring lines for a conflict, but two items of a list are different parts. */
function lineByLine(base: Lines, mine: Lines, theirs: Lines): Lines | undefined {
  if (base.length !== mine.length || base.length !== theirs.length) return undefined
  return settled(base.map((line, at) => choose([line], mine.slice(at, at + 1), theirs.slice(at, at + 1))))
}

/** A paragraph is often one line. Changes to neighbouring words stay a conflict, since they make one phrase. */
function wordByWord(sides: readonly Lines[], budget: Budget): Lines | undefined {
  if (sides.some((lines) => lines.join('') === '')) return undefined
  const texts = sides.map((lines) => lines.join('\n').split(WORD_START))
  if (!budget.affordsWords(texts)) return undefined
  return settled(mergePieces(texts, budget, choose))
    ?.join('')
    .split('\n')
}

function settled(regions: readonly Region[]): Lines | undefined {
  return regions.every((region) => 'lines' in region) ? regions.flatMap(({ lines }) => lines) : undefined
}

function without(tags: Lines, others: Lines): string[] {
  return tags.filter((tag) => !others.includes(tag))
}
