/** A request's parameters and its JSON body, checked. */
import { InvalidInputError, messageOf } from '@shoal/core'
import { z } from 'zod'
import type { Caller } from '../caller.ts'
import { HttpError } from '../http-error.ts'
import type { Call } from './route.ts'

const MAX_JSON_BYTES = 1024 * 1024
const MAX_PAGE = 1000

export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'expected a whole number')
  .transform(Number)
export const versionNumber = wholeNumber.pipe(z.number().min(1))
export const pageLimit = wholeNumber.pipe(z.number().min(1).max(MAX_PAGE)).default(MAX_PAGE)

/** Give it a strict schema: a misspelt condition must not become a write with none. */
export function parametersOf<T>({ query }: Call, schema: z.ZodType<T>): T {
  const own = [...query].filter(([name]) => !/^x-amz-/i.test(name))
  return checked('parameter', schema, Object.fromEntries(own))
}

export async function jsonOf<T>({ request }: Call, caller: Caller, schema: z.ZodType<T>): Promise<T> {
  // No form on another site can send this type, so none can use a key that a browser remembers.
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new HttpError(415, 'INVALID_INPUT', 'the body must be JSON, with Content-Type: application/json')
  return checked('field', schema, parseJson(await caller.body({ maxBytes: MAX_JSON_BYTES }).whole()))
}

function parseJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
  } catch (cause) {
    throw new InvalidInputError(`the body is not JSON in UTF-8: ${messageOf(cause)}`, { cause })
  }
}

function checked<T>(part: 'parameter' | 'field', schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input, {
    error: (issue) => (issue.input === undefined ? 'it is missing' : undefined),
  })
  if (result.success) return result.data
  const [issue] = result.error.issues
  const what = issue?.path.length ? `the ${part} "${issue.path.join('.')}" is wrong` : `the ${part}s are wrong`
  throw new InvalidInputError(`${what}: ${issue?.message}`)
}
