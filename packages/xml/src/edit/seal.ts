/** The blocks that edits make. Each lives in its link until it is saved, and goes when no version needs it. */
import { MAX_INLINE_WEIGHT } from '../form/cuts.ts'
import { encodeBlock } from '../form/encode.ts'
import { link, type Entry, type Link, type Value } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'
import type { Kind } from '../form/name.ts'
import { ListPacker, staysInline, ValuePacker } from '../form/packers.ts'
import { summarise } from '../form/summary.ts'

export function seal(entries: readonly Entry[]): Link {
  const block = encodeBlock(XML_PART_KIND, entries)
  return link(block.ref, summarise(entries), { block, entries })
}

export function packList(entries: readonly Entry[]): readonly Entry[] {
  if (entries.reduce((sum, { weight }) => sum + weight, 0) <= MAX_INLINE_WEIGHT) return entries
  const packer = new ListPacker(seal)
  for (const entry of entries) packer.add(entry)
  return packer.finish()
}

export function packValue(kind: Kind, text: string): Value {
  return staysInline(text) ? text : new ValuePacker(kind, seal).pack(text)
}
