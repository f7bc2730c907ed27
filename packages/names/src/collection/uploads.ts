/** The records of S3's multipart uploads, as far as collection must know them to abort those that were abandoned. */
import { scan, type Space } from '../space/space.ts'

export const UPLOADS = 'upload/'
export const PARTS = 'part/'

export function uploadKey(objectKey: string, uploadId: string): string {
  return `${UPLOADS}${objectKey}\0${uploadId}`
}

export function partsPrefix(uploadId: string): string {
  return `${PARTS}${uploadId}/`
}

/** Aborts the uploads that were begun, and got their last part, before `beforeMs`. */
export async function abortUploads(space: Space, beforeMs: number): Promise<void> {
  for await (const { key, version, timeMs } of scan(space, 'records', UPLOADS)) {
    const parts = partsPrefix(key.slice(key.lastIndexOf('\0') + 1))
    let isIdle = timeMs < beforeMs
    if (isIdle) for await (const part of scan(space, 'records', parts)) isIdle &&= part.timeMs < beforeMs
    if (!isIdle) continue
    const upload = { key, record: true } as const
    const changes = [{ ...upload, value: null }, { op: 'clear', key: parts } as const]
    await space.write({ conditions: [{ ...upload, version }], changes })
  }
}
