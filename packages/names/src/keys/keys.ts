import { randomBytes, randomInt } from 'node:crypto'
import { ConflictError, InvalidInputError, NAME_PATTERN, NotFoundError, quoted } from '@shoal/core'
import type { Access } from '../client/access.ts'
import type { Catalog } from '../client/catalog.ts'
import { MAX_DATA_BYTES } from '../entries.ts'
import { parsePrefix } from '../name.ts'
import { encode } from '../store/codec.ts'
import { ANONYMOUS, EVERY_SPACE } from './principal.ts'
import { KEYS, readKeys, type StoredKey } from './stored.ts'
import type { Grant, KeyInfo, Keys, Right } from './types.ts'

const MAX_KEYS = 1000
const MAX_GRANTS = 100
const MAX_TRIES = 8
const RIGHTS: readonly Right[] = ['read', 'write', 'admin']
const ID_LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'

export function keysOn(access: Access): Keys {
  const withCatalog = <T>(work: (catalog: Catalog) => Promise<T>): Promise<T> =>
    access.use(undefined, ({ catalog }) => work(catalog))

  /** Replaces a key by what `change` makes of it. Undefined removes it. */
  const amend = <T extends StoredKey | undefined>(nameOrId: string, change: (key: StoredKey) => T): Promise<T> =>
    withCatalog(async (catalog) => {
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const keys = await readKeys(catalog)
        const found =
          keys.find(({ key }) => key.credentials?.accessKey === nameOrId) ??
          keys.find(({ key }) => key.name === nameOrId) ??
          (nameOrId === ANONYMOUS ? { key: { name: ANONYMOUS, grants: [] }, version: 0 } : undefined)
        // What was given may be a secret, pasted by mistake.
        if (found === undefined)
          throw new NotFoundError('no key has that name or access key. `shoal key ls` lists them.')
        const changed = change(found.key)
        if (await replace(catalog, found.key.name, found.version, changed)) return changed
      }
      throw new ConflictError('the key keeps changing. Try again.')
    })

  return {
    async create(name, { admin = false } = {}) {
      requireName(name)
      // These are secrets, so they never come from the runtime's randomness, which a seed can replay.
      const accessKey = `SH${Array.from({ length: 18 }, () => ID_LETTERS[randomInt(ID_LETTERS.length)]).join('')}`
      const credentials = { accessKey, secretKey: randomBytes(20).toString('hex') }
      const grants: Grant[] = admin ? [{ space: EVERY_SPACE, prefix: '', rights: ['admin'] }] : []
      await withCatalog(async (catalog) => {
        const keys = await readKeys(catalog)
        if (keys.some(({ key }) => key.credentials?.accessKey === accessKey)) return
        if (keys.length >= MAX_KEYS) throw new InvalidInputError(`a cluster has at most ${MAX_KEYS} keys`)
        if (!(await replace(catalog, name, 0, { name, credentials, grants })))
          throw new ConflictError(`there is a key named ${name} already`)
      })
      return { name, ...credentials, grants }
    },
    async grant(nameOrId, scope, rights) {
      const grant = grantOf(scope, rights)
      const changed = await amend(nameOrId, (key) => {
        const others = key.grants.filter(({ space, prefix }) => space !== grant.space || prefix !== grant.prefix)
        if (grant.rights.length === 0 && others.length === key.grants.length)
          throw new NotFoundError(
            `key ${key.name} has no grant on exactly ${scope}. \`shoal key ls\` lists its grants.`,
          )
        if (key.name === ANONYMOUS && grant.rights.includes('admin'))
          throw new InvalidInputError('callers who have no key cannot be administrators')
        return { ...key, grants: grant.rights.length > 0 ? [...others, grant] : others }
      })
      return infoOf(changed)
    },
    list: () => withCatalog(async (catalog) => (await readKeys(catalog)).map(({ key }) => infoOf(key))),
    remove: (nameOrId) => amend(nameOrId, () => undefined),
  }
}

async function replace(catalog: Catalog, name: string, version: number, key: StoredKey | undefined): Promise<boolean> {
  const data = key && encode(key)
  if (key && data && (key.grants.length > MAX_GRANTS || data.length > MAX_DATA_BYTES))
    throw new InvalidInputError(`a key has at most ${MAX_GRANTS} grants, of ${MAX_DATA_BYTES} bytes in all`)
  return catalog.setRecord(KEYS + name, version, data)
}

function requireName(name: string): void {
  if (name === ANONYMOUS)
    throw new InvalidInputError(`${ANONYMOUS} stands for callers who have no key. It can be given grants as it is.`)
  if (typeof name === 'string' && NAME_PATTERN.test(name)) return
  throw new InvalidInputError(
    `${quoted(name)} is not the name of a key: that is up to 63 letters, digits, dots, dashes or underscores`,
  )
}

function grantOf(scope: string, given: readonly Right[]): Grant {
  if (!Array.isArray(given) || !given.every((right: Right) => RIGHTS.includes(right)))
    throw new InvalidInputError(`rights are a list of ${RIGHTS.join(', ')}`)
  const { space, key } = scope === EVERY_SPACE ? { space: scope, key: '' } : parsePrefix(scope)
  return { space, prefix: key, rights: RIGHTS.filter((right) => given.includes(right)) }
}

function infoOf({ name, credentials, grants }: StoredKey): KeyInfo {
  return { name, accessKey: credentials?.accessKey ?? null, grants }
}
