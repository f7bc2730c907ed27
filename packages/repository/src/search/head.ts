/** The one record that lists the segments. Every fold and merge is conditional on it. */
import { Ref } from '@shoal/core'
import type { Item, Operation, StoredValue } from '@shoal/names'
import { z } from 'zod'
import { damaged, decodeText, encodeText, HEAD_KEY, parseJson, SEGMENT_PREFIX } from './format.ts'

const count = z.int().nonnegative()
const segmentSchema = z.object({
  /** It names the record that keeps the file from collection. */
  number: count,
  ref: z.string(),
  sizeBytes: count,
  directoryBytes: count,
  nodes: count,
  removals: count,
  totalLength: count,
})
const headSchema = z.object({ folds: count, nextNumber: count, segments: z.array(segmentSchema) })

export type SegmentInfo = Readonly<z.infer<typeof segmentSchema>>
export type NewSegment = Omit<SegmentInfo, 'number'> & { readonly value: StoredValue }

export interface Head {
  /** The record's, or 0 if there is none yet. It is not stored. */
  readonly version: number
  readonly folds: number
  readonly nextNumber: number
  /** The oldest first. Each masks what those before it say of its nodes. */
  readonly segments: readonly SegmentInfo[]
}

export function headOf(item: Item | undefined): Head {
  if (item?.data === undefined) return { version: 0, folds: 0, nextNumber: 1, segments: [] }
  const { data } = headSchema.safeParse(parseJson(decodeText(item.data)))
  if (data === undefined) throw damaged('its list of segments cannot be read')
  return { ...data, version: item.version }
}

export function fileOf({ ref, sizeBytes }: SegmentInfo): StoredValue {
  return { kind: 'file', ref: Ref.from(ref), size: sizeBytes }
}

/** Puts `made` in the place of `replaced` segments from `start` on. */
export function splice(head: Head, start: number, replaced: number, { value, ...made }: NewSegment): Operation[] {
  const { folds, nextNumber: number } = head
  const segments = [...head.segments]
  const dropped = segments.splice(start, replaced, { number, ...made })
  const data = encodeText(JSON.stringify({ folds, nextNumber: number + 1, segments }))
  return [
    { op: 'set', record: true, key: HEAD_KEY, data },
    { op: 'set', record: true, key: SEGMENT_PREFIX + number, value },
    ...dropped.map((each): Operation => ({ op: 'unset', record: true, key: SEGMENT_PREFIX + each.number })),
  ]
}
