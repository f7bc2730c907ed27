/** Small sums for benchmarks. */

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}

export function rounded(value, digits = 3) {
  return Number(value.toPrecision(digits))
}
