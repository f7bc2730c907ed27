/** `Intl` gives no sort keys, so strings get theirs as they come, from a sorted table of those seen so far. */
import { detached } from '@shoal/core'
import { checkLength, checkWeight } from '../runtime/stream.ts'
import { spend } from '../runtime/wait.ts'
import type { Compare } from './parameters.ts'

interface Row {
  readonly text: string
  readonly key: string
}

/** The table is in pages, so that an insertion moves few rows. */
const ROWS_PER_PAGE = 1024
const STEPS_PER_LOOKUP = 32

/** An ordered key is a list of numbers, each of this many hexadecimal digits. The limit on rows keeps them in range. */
const DIGITS = 8
const MIDDLE = '80000000'

export function keyTable(compare: Compare, isOrdered: boolean): (text: string) => string {
  const pages: Row[][] = [[]]
  let count = 0
  let weight = 0
  return (text) => {
    spend(STEPS_PER_LOOKUP)
    const isBefore = (row: Row | undefined): boolean => row !== undefined && compare(row.text, text) < 0
    const pageIndex = firstNot(pages.length - 1, (i) => isBefore(pages[i]?.at(-1)))
    const page = pages[pageIndex] ?? []
    const index = firstNot(page.length, (i) => isBefore(page[i]))
    const next = page[index]
    if (next && compare(next.text, text) === 0) return next.key

    const previous = page[index - 1] ?? pages[pageIndex - 1]?.at(-1)
    const key = isOrdered ? keyBetween(previous?.key ?? '', next?.key) : String(count)
    checkLength(++count)
    checkWeight((weight += text.length + key.length))
    page.splice(index, 0, { text: detached(text), key })
    if (page.length > ROWS_PER_PAGE) pages.splice(pageIndex + 1, 0, page.splice(ROWS_PER_PAGE / 2))
    return key
  }
}

/** The two are neighbours. Strings that come in order, either way, get keys of the same length. */
function keyBetween(low: string, high: string | undefined): string {
  if (high?.startsWith(low)) return stepped(high, -1)
  return low === '' || stepped(low, 1) === high ? low + MIDDLE : stepped(low, 1)
}

function stepped(key: string, step: number): string {
  return key.slice(0, -DIGITS) + (Number.parseInt(key.slice(-DIGITS), 16) + step).toString(16)
}

/** `holds` is true up to some index and false from there on. Gives that index, or `end`. */
function firstNot(end: number, holds: (index: number) => boolean): number {
  let [low, high] = [0, end]
  while (low < high) {
    const middle = (low + high) >> 1
    if (holds(middle)) low = middle + 1
    else high = middle
  }
  return low
}
