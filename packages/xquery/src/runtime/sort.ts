import { awaited, perform, spend, type Maybe, type Task } from './wait.ts'

/** So many items are sorted or merged without a pause. */
const RUN_LENGTH = 8192

/** A stable sort that can be stopped. */
export function sortedBy<T>(items: readonly T[], compare: (a: T, b: T) => number): Maybe<T[]> {
  return perform(mergeSort(items, compare))
}

function* mergeSort<T>(items: readonly T[], compare: (a: T, b: T) => number): Task<T[]> {
  if (items.length <= RUN_LENGTH) {
    spend(4 * items.length)
    return yield* awaited(items.toSorted(compare))
  }
  const left = yield* mergeSort(items.slice(0, items.length >> 1), compare)
  const right = yield* mergeSort(items.slice(left.length), compare)
  const merged: T[] = []
  for (let l = 0, r = 0; merged.length < items.length;) {
    const isLeft = r === right.length || (l < left.length && compare(left[l] as T, right[r] as T) <= 0)
    if (merged.push((isLeft ? left[l++] : right[r++]) as T) % RUN_LENGTH > 0) continue
    spend(RUN_LENGTH)
    yield* awaited(undefined)
  }
  return merged
}
