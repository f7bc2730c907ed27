/** The lines of a backup's index. They are a stored format, so they have a schema of their own. */
import { isUtf8 } from 'node:buffer'
import { bytesSchema, countSchema, refSchema } from '@shoal/core'
import { z } from 'zod'
import { MAX_DATA_BYTES } from '../entries.ts'
import { MAX_RECORD_KEY_BYTES } from '../name.ts'
import type { Value, Version } from '../state/commands.ts'

/** A page is loaded as one change. */
export const MAX_LINE_PAGE = { lines: 1000, sizeBytes: 512 * 1024 } as const
/** A restore remembers each key that a `replace` line names. */
export const MAX_REPLACED = 250_000
/** The record of a space whose restore has not finished. Its data is the ref of the backup's last block. */
export const RESTORING = '\0restoring'

const LINE_BYTES = 200

// Bytes, since a decoder of text may drop a byte order mark.
const key = bytesSchema.refine((bytes) => bytes.length > 0 && bytes.length <= MAX_RECORD_KEY_BYTES && isUtf8(bytes))
const valueSchema = z.object({
  ref: refSchema.optional(),
  kind: z.string().max(32).optional(),
  size: countSchema.optional(),
  data: bytesSchema.refine((bytes) => bytes.length <= MAX_DATA_BYTES).optional(),
})
const ordinal = countSchema.max(2 ** 47)

export const lineSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('version'),
    key,
    value: valueSchema.nullable(),
    version: ordinal.min(1),
    revision: ordinal,
    timeMs: countSchema,
    madeWhile: z.enum(['off', 'suspended']).optional(),
    /** In an available space: it is concurrent with the version before it, and does not replace that. */
    isBeside: z.literal(true).optional(),
  }),
  z.object({ type: z.literal('record'), key, value: valueSchema }),
  /** The key changed during the backup: all earlier lines about it are void. */
  z.object({ type: z.literal('replace'), key, record: z.boolean(), value: z.null() }),
])
export type Line = z.infer<typeof lineSchema>

export function versionLine({ key, value, version, revision, timeMs, madeWhile }: Version, isBeside = false): Line {
  const stamp = { version, revision, timeMs, ...(madeWhile && { madeWhile }), ...(isBeside && { isBeside }) }
  return { type: 'version', key: Buffer.from(key), value: value && portable(value), ...stamp }
}

export function recordLine({ key, value }: Version): Line {
  return { type: 'record', key: Buffer.from(key), value: portable(value ?? {}) }
}

export function replaceLine(key: string, record: boolean): Line {
  return { type: 'replace', key: Buffer.from(key), record, value: null }
}

export function weightOf({ key, value }: Line): number {
  return LINE_BYTES + key.length + (value?.data?.length ?? 0)
}

export async function* pagesOfLines(lines: AsyncIterable<Line>): AsyncGenerator<Line[]> {
  let page: Line[] = []
  let sizeBytes = 0
  for await (const line of lines) {
    if (page.length === MAX_LINE_PAGE.lines || sizeBytes + weightOf(line) > MAX_LINE_PAGE.sizeBytes) {
      yield page
      page = []
      sizeBytes = 0
    }
    page.push(line)
    sizeBytes += weightOf(line)
  }
  if (page.length > 0) yield page
}

function portable({ ref, kind, size, data }: Value): Value {
  return { ...(ref && { ref }), ...(kind && { kind }), ...(size !== undefined && { size }), ...(data && { data }) }
}
