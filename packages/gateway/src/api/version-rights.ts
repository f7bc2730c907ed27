/** Keeps old versions from those who may only read or write current ones. It applies to every route that takes a name. */
import { parseName, type Entries, type Principal } from '@shoal/names'
import type { Caller } from '../caller.ts'
import { HttpError } from '../http-error.ts'
import type { NullVersions } from '../null-versions.ts'
import type { Call, Route } from './route.ts'

/** Beside `name`, each of these parameters is the number of one of its versions. */
const VERSION_PARAMETERS = ['version', 'from', 'to']

export async function requireVersionRights(
  { entries, nullVersions }: { entries: Entries; nullVersions: NullVersions },
  { changesName }: Route,
  { query, signal }: Pick<Call, 'query' | 'signal'>,
  caller: Caller,
): Promise<void> {
  const name = query.get('name')
  const versions = VERSION_PARAMETERS.flatMap((parameter) => query.get(parameter) ?? [])
  if (name === undefined || !(changesName || versions.length > 0)) return
  const { space, key } = parseName(name)
  // Nothing is looked at before it is known that the caller may know of the name.
  await caller.require((principal) => principal.may(changesName ? 'write' : 'read', space, key))
  if (changesName) return nullVersions.protect(caller, { space, key }, signal)

  const mayReadOld = (principal: Principal): boolean => principal.may('history', space, key)
  if (mayReadOld(caller.principal)) return
  const { item } = await entries.get(space, key, { signal })
  const isCurrent = item?.value !== undefined && versions.every((version) => Number(version) === item.version)
  if (!isCurrent && !(await caller.isAllowed(mayReadOld)))
    throw new HttpError(
      403,
      'AccessDenied',
      'only the current version can be read without a key that has a grant of its own',
    )
}
