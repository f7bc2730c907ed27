/** Access keys as the catalog keeps them: one record for each. */
import { ConflictError, NotFoundError } from '@shoal/core'
import type { Catalog } from '../client/catalog.ts'
import { decode, encode } from '../store/codec.ts'
import { ANONYMOUS } from './principal.ts'
import { prefixOfAllUnder } from './scope.ts'
import type { SignOuts } from './sign-outs.ts'
import type { Grant } from './types.ts'

export const KEYS = 'key/'
/** A gateway that can reach the catalog goes by its copy of the keys for no longer than this. */
export const TRUSTED_FOR_MS = 3000
const FORMAT = 2
const MAX_TRIES = 8

export interface StoredKey {
  readonly name: string
  /** Signature V4 needs the secret itself at the server, so it cannot be kept as a hash. `anonymous` has none. */
  readonly credentials?: { readonly accessKey: string; readonly secretKey: string } | undefined
  readonly grants: readonly Grant[]
  readonly signOuts?: SignOuts | undefined
}

/** With the version of each one's record. */
export async function readKeys(catalog: Catalog): Promise<{ key: StoredKey; version: number }[]> {
  const keys = []
  for await (const { value, version } of catalog.scan('records', KEYS))
    if (value?.data) keys.push({ key: decodeKey(value.data), version })
  return keys
}

/** Replaces a key by what `change` makes of it. Undefined removes it. */
export async function amendKey<T extends StoredKey | undefined>(
  catalog: Catalog,
  nameOrId: string,
  change: (key: StoredKey) => T,
): Promise<T> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const keys = await readKeys(catalog)
    const found =
      keys.find(({ key }) => key.credentials?.accessKey === nameOrId) ??
      keys.find(({ key }) => key.name === nameOrId) ??
      (nameOrId === ANONYMOUS ? { key: { name: ANONYMOUS, grants: [] }, version: 0 } : undefined)
    // What was given may be a secret, pasted by mistake.
    if (found === undefined) throw new NotFoundError('no key has that name or access key. `shoal key ls` lists them.')
    const changed = change(found.key)
    if (await catalog.setRecord(KEYS + found.key.name, found.version, changed && encodeKey(changed))) return changed
  }
  throw new ConflictError('the key keeps changing. Try again.')
}

export function encodeKey(key: StoredKey): Uint8Array {
  return encode({ ...key, format: FORMAT })
}

/** Whether a grant is left once `space` is removed. `admin` on all of it is, since that lets a key make it again. */
export function outlives(grant: Grant, space: string): boolean {
  return grant.space !== space || (grant.prefix === '' && grant.rights.includes('admin'))
}

function decodeKey(data: Uint8Array): StoredKey {
  const { format = 1, ...key } = decode<StoredKey & { format?: number }>(data)
  return format === 1 ? fromFormat1(key) : key
}

/** There, every prefix covered all keys that start with it, and `write` could erase. Nobody erases without a key. */
function fromFormat1(key: StoredKey): StoredKey {
  const grants = key.grants.map(({ space, prefix, rights }) => ({
    space,
    prefix: prefixOfAllUnder(prefix),
    rights: rights.flatMap((right) => (right === 'write' && key.credentials ? [right, 'erase' as const] : [right])),
  }))
  return { ...key, grants }
}
