/** Access keys as the catalog keeps them: one record for each. */
import type { Catalog } from '../client/catalog.ts'
import { decode } from '../store/codec.ts'
import type { Grant } from './types.ts'

export const KEYS = 'key/'

export interface StoredKey {
  readonly name: string
  /** Signature V4 needs the secret itself at the server, so it cannot be kept as a hash. `anonymous` has none. */
  readonly credentials?: { readonly accessKey: string; readonly secretKey: string } | undefined
  readonly grants: readonly Grant[]
}

/** With the version of each one's record. */
export async function readKeys(catalog: Catalog): Promise<{ key: StoredKey; version: number }[]> {
  const keys = []
  for await (const { value, version } of catalog.scan('records', KEYS))
    if (value?.data) keys.push({ key: decode<StoredKey>(value.data), version })
  return keys
}
