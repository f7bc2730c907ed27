import { method } from '@shoal/core'
import { z } from 'zod'

export const MIB = 1024 * 1024

const timeoutMs = 30_000
const bytes = z.instanceof(Uint8Array)

export const say = method({ name: 'say', lane: 'control', timeoutMs, request: z.string(), response: z.string() })
export const hold = method({ name: 'hold', lane: 'control', timeoutMs, request: z.null(), response: z.null() })
export const mirror = method({ name: 'mirror', lane: 'bulk', timeoutMs, request: z.unknown(), response: z.unknown() })
export const upload = method({ name: 'upload', lane: 'bulk', timeoutMs, request: bytes, response: z.number() })
export const download = method({ name: 'download', lane: 'bulk', timeoutMs, request: z.number(), response: bytes })

/** A handler that never answers. */
export function never(): Promise<never> {
  return new Promise(() => undefined)
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index))
}
