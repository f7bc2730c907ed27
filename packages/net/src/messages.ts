/** What frames carry after admission. */

import { CorruptError, errorToWire, memoised, type Schema } from '@shoal/core'
import { z } from 'zod'
import { encode, type Encoded } from './encode.ts'
import { MAX_ERROR_CHARS } from './limits.ts'

/** The empty frame asks whether the listener is there, and is also the answer. */
export const PING: Encoded = { parts: [], sizeBytes: 0 }

/** No call has this id. A failure that bears it ends the link, and is the failure of every call on it. */
export const DISMISSAL_ID = 0

export const clusterSchema = z.string().max(256).nullable()

/** Id, method, the caller's cluster, request. */
export const callSchema = z.tuple([z.int().positive(), z.string().max(256), clusterSchema, z.unknown()])

/** Id, failure, response. */
export const replySchema = z.tuple([
  z.int().nonnegative(),
  z.object({ code: z.string().max(64), message: z.string().max(MAX_ERROR_CHARS) }).nullable(),
  z.unknown(),
])

export function encodeCall(id: number, method: string, cluster: string | undefined, request: unknown): Encoded {
  return encode([id, method, cluster ?? null, request])
}

export function encodeResponse(id: number, response: unknown): Encoded {
  return encode([id, null, response])
}

export function encodeFailure(id: number, error: unknown): Encoded {
  const { code, message } = errorToWire(error)
  return encode([id, { code, message: message.slice(0, MAX_ERROR_CHARS) }, null])
}

/** Several times as quick as walking the schema. It is done at first use, so a short command pays for few. */
const compiled = memoised((schema: Schema<unknown>): Schema<unknown> =>
  schema instanceof z.ZodType ? z.compile(schema) : schema,
)

/** Like `schema.parse`, with an error of one line. */
export function validate<T>(schema: Schema<T>, value: unknown, what: string): T {
  try {
    return compiled(schema).parse(value) as T
  } catch (cause) {
    throw new CorruptError(`${what} does not fit its schema`, { cause })
  }
}
