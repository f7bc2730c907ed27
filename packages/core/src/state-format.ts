/** The bytes of a state file: a line of JSON that begins with the checksum of the rest of itself. */
import { z } from 'zod'
import { requireVersion } from './block.ts'
import { CorruptError } from './errors.ts'
import { sha256 } from './hash.ts'
import type { Schema } from './transport.ts'

const VERSION = 2
const HEAD_BYTES = headOf(new Uint8Array()).length

const checkedSchema = z.object({ version: z.int().min(2) })
const serialSchema = z.object({ serial: z.int().positive() })
/** Version 1 had no checksum. Damage would have to change three fields of a later file to pass for it. */
const uncheckedSchema = z.object({
  version: z.literal(1),
  checksum: z.never().optional(),
  serial: z.never().optional(),
})

export interface StoredState<T> {
  readonly state: T
  /** Counts the saves, to tell the later of two copies. It is 0 in a file of version 1. */
  readonly serial: number
}

export function encodeState({ state, serial }: StoredState<object>): Uint8Array {
  const rest = Buffer.from(`${JSON.stringify({ version: VERSION, serial, ...state }).slice(1)}\n`)
  return Buffer.concat([headOf(rest), rest])
}

/** Undefined if the bytes are damaged. Sound ones from a later release are refused. */
export function decodeState<T>(path: string, bytes: Uint8Array, schema: Schema<T>): StoredState<T> | undefined {
  const fields = unlessMalformed((): unknown => JSON.parse(new TextDecoder().decode(bytes)))
  const isChecked = headOf(bytes.subarray(HEAD_BYTES)).equals(bytes.subarray(0, HEAD_BYTES))
  const header = (isChecked ? checkedSchema : uncheckedSchema).safeParse(fields).data
  if (header === undefined) return undefined
  requireVersion(path, header.version, VERSION)
  return unlessMalformed(() => ({
    state: schema.parse(fields),
    serial: isChecked ? serialSchema.parse(fields).serial : 0,
  }))
}

/** For a file that has no second copy, and cannot be derived again. */
export function parseState<T>(path: string, bytes: Uint8Array, schema: Schema<T>): T {
  const stored = decodeState(path, bytes, schema)
  if (stored === undefined) throw new CorruptError(`${path} is damaged. Put it back from a copy of its folder.`)
  return stored.state
}

function headOf(rest: Uint8Array): Buffer {
  return Buffer.from(`{"checksum":"${sha256(rest).toString('hex')}",`)
}

function unlessMalformed<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof z.ZodError) return undefined
    throw error
  }
}
