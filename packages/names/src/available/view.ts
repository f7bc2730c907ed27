/** Rows as the versions that callers know. */
import type { KeyView } from '../space/listing.ts'
import type { Lookup } from '../space/space.ts'
import type { QueryOf, SpacePolicy, Version } from '../state/commands.ts'
import { isListed } from '../state/lineage.ts'
import { highestIn, isConflicted, pastShown, type Kept, type Row } from './row.ts'

export function viewOf(row: Row, policy: SpacePolicy): KeyView {
  const history = (below: number): Version[] => versionsOf(row, policy).filter(({ version }) => version < below)
  return { key: row.path.slice(1), current: currentOf(row), history }
}

/** Newest first, and the heads before all others. The numbers follow from the row alone, so equal rows agree on them. */
function versionsOf(row: Row, { history }: SpacePolicy): Version[] {
  return numbered(row).slice(0, row.heads.length + pastShown(row, history))
}

/** What a listing shows of a key. Of concurrent versions, it is the first that has a value. */
export function currentOf(row: Row): Version | undefined {
  return numbered({ ...row, past: [] }).find(({ value }) => value !== null)
}

export function lookUp(row: Row, policy: SpacePolicy, { version }: QueryOf<'get'>): Lookup {
  const versions = versionsOf(row, policy)
  if (typeof version === 'number') return { versions: versions.filter((each) => each.version === version) }
  // A retry may have left a twin, which has the same id and the same value.
  if (typeof version === 'object') return { versions: versions.filter(({ id }) => id === version.id).slice(0, 1) }
  const heads = row.heads.map(({ id }) => id)
  if (version === 'unversioned') {
    const found = versions.find(({ madeWhile }) => madeWhile)
    if (!found?.concurrent) return { versions: found && isListed(found) ? [found] : [] }
  }
  if (isConflicted(row)) return { heads, versions: versions.slice(0, heads.length), ancestor: ancestorIn(row) }
  return { heads, versions: versions.slice(0, 1).filter(({ value }) => value !== null || version === 'latest') }
}

function ancestorIn(row: Row): Version | undefined {
  const isCommon = ({ id }: Kept): boolean =>
    row.heads.every(({ ancestry, bases }) => ancestry.includes(id) || bases.includes(id))
  const index = row.past.findIndex(isCommon)
  return index < 0 ? undefined : numbered(row)[row.heads.length + index]
}

function numbered(row: Row): Version[] {
  const [highest, concurrent] = [highestIn(row), isConflicted(row) ? row.heads.length : 0]
  return [...row.heads, ...row.past].map(({ id, revision, timeMs, value, madeWhile }, index) => ({
    id,
    key: row.path.slice(1),
    version: highest - index,
    revision,
    timeMs,
    value,
    ...(madeWhile && { madeWhile }),
    ...(index < concurrent ? { concurrent: true } : index > 0 && { isOld: true }),
  }))
}
