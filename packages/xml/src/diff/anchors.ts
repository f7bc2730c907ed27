/** The step of patience diff: the longest chain, in order, of items whose key comes once on each side. */

interface Chain<T> {
  readonly pair: readonly [T, T]
  readonly rank: number
  readonly previous: Chain<T> | undefined
}

/** An item with no key is never an anchor. */
export function anchorsOf<T>(
  a: readonly T[],
  b: readonly T[],
  keyOf: (item: T) => number | undefined,
): (readonly [T, T])[] {
  const inB = uniqueOf(b, keyOf)
  const tails: Chain<T>[] = []
  for (const [key, mine] of uniqueOf(a, keyOf)) {
    const other = inB.get(key)
    if (!mine || !other) continue
    let low = 0
    for (let high = tails.length; low < high;) {
      const middle = (low + high) >>> 1
      if ((tails[middle]?.rank ?? 0) < other.rank) low = middle + 1
      else high = middle
    }
    tails[low] = { pair: [mine.item, other.item], rank: other.rank, previous: tails[low - 1] }
  }
  const pairs = []
  for (let chain = tails.at(-1); chain; chain = chain.previous) pairs.push(chain.pair)
  return pairs.reverse()
}

function uniqueOf<T>(
  items: readonly T[],
  keyOf: (item: T) => number | undefined,
): Map<number, { item: T; rank: number } | undefined> {
  const unique = new Map<number, { item: T; rank: number } | undefined>()
  for (const [rank, item] of items.entries()) {
    const key = keyOf(item)
    if (key !== undefined) unique.set(key, unique.has(key) ? undefined : { item, rank })
  }
  return unique
}
