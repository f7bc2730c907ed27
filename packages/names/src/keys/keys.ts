import { randomBytes, randomInt } from 'node:crypto'
import { ConflictError, InvalidInputError, NAME_PATTERN, NotFoundError, quoted } from '@shoal/core'
import type { Access } from '../client/access.ts'
import type { Catalog } from '../client/catalog.ts'
import { MAX_DATA_BYTES } from '../entries.ts'
import { parsePrefix } from '../name.ts'
import { encode } from '../store/codec.ts'
import { ANONYMOUS, EVERY_SPACE } from './principal.ts'
import { normalPrefix } from './scope.ts'
import { amendKey, encodeKey, KEYS, readKeys, type StoredKey } from './stored.ts'
import type { Grant, KeyInfo, Keys, Right } from './types.ts'

const MAX_KEYS = 1000
const MAX_GRANTS = 100
/** The rest of a key's record is for its credentials and its sign-outs. */
const MAX_GRANT_BYTES = MAX_DATA_BYTES - 2048
const RIGHTS: readonly Right[] = ['read', 'write', 'erase', 'admin']
const ID_LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'

export function keysOn(access: Access): Keys {
  const withCatalog = <T>(work: (catalog: Catalog) => Promise<T>): Promise<T> =>
    access.use(undefined, ({ catalog }) => work(catalog))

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
        if (!(await catalog.setRecord(KEYS + name, 0, encodeKey({ name, credentials, grants }))))
          throw new ConflictError(`there is a key named ${name} already`)
      })
      return { name, ...credentials, grants }
    },
    async grant(nameOrId, scope, rights) {
      const grant = grantOf(scope, rights)
      return withCatalog(async (catalog) => {
        const spaces = await spacesIn(catalog)
        return infoOf(await amendKey(catalog, nameOrId, (key) => withGrant(key, grant, scope)), spaces)
      })
    },
    list: () =>
      withCatalog(async (catalog) => {
        const [keys, spaces] = await Promise.all([readKeys(catalog), spacesIn(catalog)])
        return keys.map(({ key }) => infoOf(key, spaces))
      }),
    remove: (nameOrId) => withCatalog((catalog) => amendKey(catalog, nameOrId, () => undefined)),
  }
}

function withGrant(key: StoredKey, grant: Grant, scope: string): StoredKey {
  const others = key.grants.filter(({ space, prefix }) => space !== grant.space || prefix !== grant.prefix)
  if (grant.rights.length === 0) {
    if (others.length < key.grants.length) return { ...key, grants: others }
    throw new NotFoundError(`key ${key.name} has no grant on exactly ${scope}. \`shoal key ls\` lists its grants.`)
  }
  if (key.name === ANONYMOUS && grant.rights.includes('admin'))
    throw new InvalidInputError('callers who have no key cannot be administrators')
  if (key.name === ANONYMOUS && grant.rights.includes('erase'))
    throw new InvalidInputError('callers who have no key cannot erase versions')
  const grants = [...others, grant]
  if (grants.length > MAX_GRANTS || encode(grants).length > MAX_GRANT_BYTES)
    throw new InvalidInputError(`a key has at most ${MAX_GRANTS} grants, of ${MAX_GRANT_BYTES} bytes in all`)
  return { ...key, grants }
}

async function spacesIn(catalog: Catalog): Promise<Set<string>> {
  const names = new Set([EVERY_SPACE])
  for await (const { name } of catalog.list()) names.add(name)
  return names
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
  return { space, prefix: normalPrefix(key), rights: RIGHTS.filter((right) => given.includes(right)) }
}

function infoOf({ name, credentials, grants }: StoredKey, spaces: ReadonlySet<string>): KeyInfo {
  return {
    name,
    accessKey: credentials?.accessKey ?? null,
    grants: grants.map((grant) => (spaces.has(grant.space) ? grant : { ...grant, noSuchSpace: true })),
  }
}
