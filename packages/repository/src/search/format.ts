/** The keys of the index's records, and the version that starts all that it stores. */
import { CorruptError, ShoalError } from '@shoal/core'

const FORMAT = 1
export const PREFIX = 'search/'
export const HEAD_KEY = `${PREFIX}head`
export const TAIL_PREFIX = `${PREFIX}tail/`
export const SEGMENT_PREFIX = `${PREFIX}segment/`

export function encodeText(text: string): Uint8Array {
  return Buffer.from(String.fromCharCode(FORMAT) + text)
}

export function decodeText(bytes: Uint8Array): string {
  const [format = 0] = bytes
  if (format > FORMAT)
    throw new ShoalError(`the search index has format ${format}, and this Shoal reads up to ${FORMAT}. Upgrade it.`)
  if (format !== FORMAT) throw damaged('a part has no format')
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('utf8', 1)
}

export function damaged(how: string): CorruptError {
  return new CorruptError(`the search index is damaged: ${how}`)
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    throw damaged('a part is not JSON')
  }
}
