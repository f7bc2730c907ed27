import type { MergingCursor } from './cursor.ts'
import { PAST_ALL_KEYS, type KeyRanges } from './key-ranges.ts'
import type { Pacer } from './pacer.ts'
import { RunFileBuilder, type Layout, type RunFile } from './run-file.ts'
import type { TableFolder } from './table-folder.ts'

/** About two milliseconds of work, where an entry costs as much as `ENTRY_COST_BYTES` of its value. */
const SLICE_BYTES = 128 * 1024
const ENTRY_COST_BYTES = 64

export interface Writing {
  readonly folder: TableFolder
  readonly layout: Layout
  readonly pacer: Pacer
}

interface Written {
  /** One file, or none if no entry was worth keeping. */
  readonly files: RunFile[]
  /** The entries below this key have been taken. */
  readonly end: string
}

/** Writes the next file's worth of entries. */
export async function writeRunFile(
  { folder, layout, pacer }: Writing,
  entries: MergingCursor,
  { dropped, keepTombstones }: { dropped: KeyRanges; keepTombstones: boolean },
): Promise<Written> {
  const builder = new RunFileBuilder(layout)
  for (let sliceBytes = 0; !builder.isFull && entries.next();) {
    const { key, value } = entries
    if ((value !== null || keepTombstones) && !dropped.has(key)) builder.add(key, value)
    sliceBytes += ENTRY_COST_BYTES + (value?.length ?? 0)
    if (sliceBytes < SLICE_BYTES) continue
    sliceBytes = 0
    await pacer.pause()
  }
  const end = builder.isFull ? `${entries.key}\0` : PAST_ALL_KEYS
  return { files: builder.isEmpty ? [] : [await folder.write(builder)], end }
}
