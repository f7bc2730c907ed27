/** Which bytes of an object a request asks for. */
import { HttpError } from '../http-error.ts'
import { notImplemented } from './errors.ts'
import type { S3Object } from './object.ts'
import type { Run } from './stored.ts'

export interface Span {
  readonly offset: number
  readonly length: number
}

/** Keeps an object's metadata small. Clients cut parts of one size, which make two runs. */
const MAX_RUNS = 512

/** Undefined for a header that is not one valid range: HTTP and S3 then send the whole object. */
export function spanOfRange(range: string, sizeBytes: number): Span | undefined {
  const [, first = '', last = ''] = /^bytes=(\d*)-(\d*)$/i.exec(range) ?? []
  if (first === '' && last === '') return undefined
  if (first !== '' && last !== '' && Number(last) < Number(first)) return undefined
  const offset = first === '' ? Math.max(0, sizeBytes - Number(last)) : Number(first)
  const end = first === '' || last === '' ? sizeBytes : Math.min(sizeBytes, Number(last) + 1)
  if (offset < end) return { offset, length: end - offset }
  throw new HttpError(416, 'InvalidRange', 'The range has no byte of the object.', {
    details: { RangeRequested: range, ActualObjectSize: String(sizeBytes) },
    headers: { 'content-range': `bytes */${sizeBytes}` },
  })
}

/** An object that was not uploaded in parts is its own first part. */
export function spanOfPart({ data, value }: S3Object, partNumber: number): Span {
  if (data.runs?.length === 0) throw notImplemented(`partNumber where the parts change size over ${MAX_RUNS} times`)
  let [offset, before] = [0, partNumber - 1]
  for (const [sizeBytes, count] of data.runs ?? [[value.size, 1]]) {
    // No range can stand for an empty part of an object that is not empty.
    if (before < count && sizeBytes === 0 && value.size > 0) break
    if (before < count) return { offset: offset + before * sizeBytes, length: sizeBytes }
    offset += count * sizeBytes
    before -= count
  }
  throw new HttpError(416, 'InvalidPartNumber', 'The object has no such part.')
}

export function runsOf(sizesBytes: readonly number[]): Run[] {
  const runs: [number, number][] = []
  for (const sizeBytes of sizesBytes) {
    const last = runs.at(-1)
    if (last?.[0] === sizeBytes) last[1]++
    else runs.push([sizeBytes, 1])
  }
  return runs.length > MAX_RUNS ? [] : runs
}
