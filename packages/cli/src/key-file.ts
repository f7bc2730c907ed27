/** `--key-file`: the key of encrypted values. */
import { ContentKey, InvalidInputError, MAX_KEY_BYTES } from '@shoal/core'
import { attempt } from './attempt.ts'
import { readSmall } from './local-files.ts'

export interface KeyFlags {
  readonly keyFile?: string
}

/** The SDK's `key`, or none if there is no path. It is checked here, before any cluster is touched. */
export async function readKeyFile(path: string | undefined): Promise<Uint8Array | undefined> {
  if (path === undefined) return undefined
  if (path === '-') throw new InvalidInputError('--key-file needs a file: standard input is kept for content')
  const key = await readSmall(path, MAX_KEY_BYTES)
  await attempt(`use ${path} as a key`, async () => ContentKey.from(key))
  return key
}
