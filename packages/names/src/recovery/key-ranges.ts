/** The keys with `start` ≤ key < `end`. */
export interface KeyRange {
  readonly start: Uint8Array
  readonly end: Uint8Array
}

export function contains({ start, end }: KeyRange, key: Uint8Array): boolean {
  return Buffer.compare(start, key) <= 0 && Buffer.compare(key, end) < 0
}

/** The parts of `ranges` that lie within `bounds`. */
export function within(ranges: readonly KeyRange[], bounds: KeyRange): KeyRange[] {
  return ranges
    .map(({ start, end }) => ({
      start: Buffer.compare(start, bounds.start) > 0 ? start : bounds.start,
      end: Buffer.compare(end, bounds.end) < 0 ? end : bounds.end,
    }))
    .filter(isNotEmpty)
}

/** The parts of `ranges` that lie in none of `others`. */
export function without(ranges: readonly KeyRange[], others: readonly KeyRange[]): KeyRange[] {
  const around = (range: KeyRange, other: KeyRange): KeyRange[] =>
    within(
      [
        { start: range.start, end: other.start },
        { start: other.end, end: range.end },
      ],
      range,
    )
  return others.reduce<KeyRange[]>((left, other) => left.flatMap((range) => around(range, other)), [...ranges])
}

function isNotEmpty({ start, end }: KeyRange): boolean {
  return Buffer.compare(start, end) < 0
}
