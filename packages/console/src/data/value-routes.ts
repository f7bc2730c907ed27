/** Uploading, downloading and removing. Documents are imported through the JSON API. */
import { ConflictError } from '@shoal/core'
import { lookUp, parametersOf, Seats, sendJson, versionNumber, type Call, type Route } from '@shoal/gateway'
import { z } from 'zod'
import { sendDownload } from '../download.ts'
import type { ConsoleParts } from '../parts.ts'
import { permit } from './permit.ts'

const MAX_UPLOADS = 16
const MAX_DOWNLOADS = 64
const MAX_UPLOAD_BYTES = 5 * 1024 ** 3

const UPLOAD = z.strictObject({ name: z.string() })
const DOWNLOAD = z.strictObject({ name: z.string(), version: versionNumber.optional() })
const REMOVE = z.strictObject({ name: z.string(), ifVersion: versionNumber })

export function valueRoutes(parts: ConsoleParts): Route[] {
  const uploads = new Seats(MAX_UPLOADS, 'uploads')
  const downloads = new Seats(MAX_DOWNLOADS, 'downloads')
  return [
    {
      method: 'PUT',
      path: 'console/data/file',
      operation: 'ConsoleUpload',
      changesName: true,
      answer: (call) => upload(parts, uploads, call),
    },
    {
      method: 'GET',
      path: 'console/data/download',
      operation: 'ConsoleDownload',
      answer: (call) => download(parts, downloads, call),
    },
    {
      method: 'POST',
      path: 'console/data/remove',
      operation: 'ConsoleRemove',
      changesName: true,
      answer: (call) => remove(parts, call),
    },
  ]
}

async function upload({ entries, values }: ConsoleParts, seats: Seats, call: Call): Promise<void> {
  const { signal } = call
  const { caller, space, key, recheck } = await permit(call, 'write', parametersOf(call, UPLOAD).name)
  await seats.hold(async () => {
    await entries.open(space, { signal })
    const value = await values.putFile(space, caller.body({ maxBytes: MAX_UPLOAD_BYTES, recheck }), { signal })
    // An upload may outlast its key.
    await recheck()
    await entries.commit(space, { operations: [{ op: 'set', key, value }] }, { signal })
    await sendJson(call, { ref: value.ref, size: value.size })
  })
}

async function download({ entries, values }: ConsoleParts, seats: Seats, call: Call): Promise<void> {
  const { name, version } = parametersOf(call, DOWNLOAD)
  const { space, key, recheck } = await permit(call, 'read', name)
  await seats.hold(async () => {
    const { value } = await lookUp(entries, { space, key }, { version, signal: call.signal })
    await sendDownload(call, values, value, { fileName: key.slice(key.lastIndexOf('/') + 1), recheck })
  })
}

/** Only the version that the user was looking at. */
async function remove({ entries }: ConsoleParts, call: Call): Promise<void> {
  const { name, ifVersion } = parametersOf(call, REMOVE)
  const { space, key } = await permit(call, 'write', name)
  const { signal } = call
  const { item } = await entries.get(space, key, { signal })
  // An available space takes no condition. There, a version that arrives meanwhile stays, as a conflict.
  const conditions = item?.heads ? [] : [{ key, version: ifVersion }]
  const operations = [{ op: 'unset' as const, key, replaces: item?.heads }]
  const ok = item?.version === ifVersion && (await entries.commit(space, { conditions, operations }, { signal })).ok
  if (!ok) throw new ConflictError(`${name} is no longer at version ${ifVersion}. Nothing was removed.`)
  await sendJson(call, {})
}
