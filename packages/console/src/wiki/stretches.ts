/** Cuts versions of a text into stretches that can be compared one by one, since a comparison's cost can be cubic. */

export type Lines = readonly string[]

/** For each stretch, its lines in each of the texts. A line that all have once, and in the same order, is its own. */
export function stretchesOf(texts: readonly Lines[]): Lines[][] {
  const stretches: Lines[][] = []
  let starts = texts.map(() => 0)
  const cutAt = (ends: readonly number[]): void => {
    stretches.push(texts.map((lines, text) => lines.slice(starts[text], ends[text])))
    starts = [...ends]
  }
  const cutBefore = (ends: readonly number[]): void => {
    const room = Math.min(...ends.map((end, text) => end - (starts[text] ?? 0)))
    const agreeAt = (places: readonly number[], offset: number): boolean =>
      new Set(texts.map((lines, text) => lines[(places[text] ?? 0) + offset])).size === 1
    let [head, tail] = [0, 0]
    while (head < room && agreeAt(starts, head)) head++
    while (head + tail < room && agreeAt(ends, -tail - 1)) tail++
    cutAt(starts.map((start) => start + head))
    cutAt(ends.map((end) => end - tail))
    cutAt(ends)
  }
  for (const anchor of anchorsOf(texts)) {
    cutBefore(anchor)
    cutAt(anchor.map((place) => place + 1))
  }
  cutBefore(texts.map((lines) => lines.length))
  return stretches.filter((stretch) => stretch.some((lines) => lines.length > 0))
}

export function isSame(a: Lines, b: Lines): boolean {
  return a.length === b.length && a.every((line, index) => line === b[index])
}

/** The work that one request may spend on comparing lines and words. */
export class Budget {
  #steps = 30_000_000
  #words = 30_000

  /** Takes the words of all the texts, if so many are left. */
  affordsWords(texts: readonly Lines[]): boolean {
    this.#words -= texts.reduce((sum, words) => sum + words.length, 0)
    return this.#words >= 0
  }

  /** Takes the most that comparing `base` with each of `others` can cost, if that much is left. */
  affords(base: Lines, ...others: Lines[]): boolean {
    const counts = new Map<string, number>()
    for (const line of base) counts.set(line, (counts.get(line) ?? 0) + 1)
    const pairs = others.flat().reduce((sum, line) => sum + (counts.get(line) ?? 0), 0)
    const steps = pairs * (base.length + 20)
    if (steps > this.#steps) return false
    this.#steps -= steps
    return true
  }
}

/** Each anchor is one line's place in every text. */
function anchorsOf(texts: readonly Lines[]): number[][] {
  const places = texts.map((lines) => {
    const once = new Map<string, number>()
    for (const [index, line] of lines.entries()) once.set(line, once.has(line) ? -1 : index)
    return once
  })
  const shared = (texts[0] ?? [])
    .map((line) => places.map((once) => once.get(line) ?? -1))
    .filter((anchor) => !anchor.includes(-1))
  return texts.reduce((anchors, _, text) => longestRise(anchors, (anchor) => anchor[text] ?? 0), shared)
}

function longestRise<T>(items: readonly T[], heightOf: (item: T) => number): T[] {
  interface Step {
    readonly item: T
    readonly height: number
    readonly below: Step | undefined
  }
  const tops: Step[] = []
  for (const item of items) {
    const height = heightOf(item)
    let [low, high] = [0, tops.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((tops[middle]?.height ?? 0) < height) low = middle + 1
      else high = middle
    }
    tops[low] = { item, height, below: tops[low - 1] }
  }
  const rise: T[] = []
  for (let step = tops.at(-1); step; step = step.below) rise.push(step.item)
  return rise.reverse()
}
