/** Decides what a new version replaces: only what its writer has seen, and never one side of a conflict unasked. */
import { ConflictError } from '@shoal/core'
import type { Edit, SpacePolicy } from '../state/commands.ts'
import { timeAfter, type Times } from '../state/edits.ts'
import { isListed } from '../state/lineage.ts'
import {
  isBound,
  isConflicted,
  isName,
  knows,
  MAX_ANCESTRY,
  MAX_HEADS,
  type Kept,
  type Row,
  type Write,
} from './row.ts'

const OLDER_ANCESTORS = 16
/** Clocks that are about right differ by less than this. */
const MAX_SKEW_MS = 10_000

export type Binding = Extract<Edit, { op?: undefined }>

interface Circumstances {
  readonly space: string
  readonly id: string
  readonly timeMs: number
  readonly policy: SpacePolicy
  readonly isApart: boolean
}

/** Undefined if the edit has nothing to do. */
export function writeOf(
  row: Row,
  edit: Binding,
  { space, id, policy, isApart, ...now }: Circumstances,
): Write | undefined {
  const { value, marker, as } = edit
  const isRepeat = knows(row, id)
  const needsMarker = marker && policy.history !== 1 && markerIn(row) === undefined
  if (!isRepeat && value === null && !isBound(row) && !as && !needsMarker) return undefined
  if (!isRepeat && value === null && edit.replaces === undefined && !as && isConflicted(row))
    throw new ConflictError(`${space}/${edit.key} has concurrent versions, which \`shoal resolve\` settles`)
  const replaces = edit.replaces ?? (isConflicted(row) ? [] : row.heads.map((head) => head.id))
  if (!isRepeat && replaces.length === 0 && row.heads.length >= MAX_HEADS) {
    throw new ConflictError(
      `${space}/${edit.key} has ${row.heads.length} concurrent versions, and takes no more until \`shoal resolve\` settles them`,
    )
  }
  const parents = [...row.heads, ...row.past].filter((kept) => replaces.includes(kept.id))
  const older = parents.flatMap(({ ancestry }) => ancestry).slice(0, OLDER_ANCESTORS)
  // The version at which the mirrors parted is what the other side builds on, however far this side goes.
  const [parent] = parents
  const parting = isApart && parent?.isApart ? parent.bases.slice(-1) : []
  const mayBeMerged = isName(row) && value !== null && (isApart || value.kind === 'xml')
  const madeWhile = as ? as.madeWhile : policy.history === 1 ? 'off' : undefined
  return {
    id,
    value,
    ...(as ? { timeMs: as.timeMs } : timeOf(row, id, now.timeMs)),
    revision: as?.revision ?? Math.max(now.timeMs, ...row.heads.map(({ revision }) => revision + 1)),
    depth: 1 + Math.max(0, ...row.heads.map(({ depth }) => depth)),
    ancestry: [...new Set([...replaces, ...older])].slice(0, MAX_ANCESTRY),
    bases: mayBeMerged ? [...replaces.slice(0, 1), ...parting] : [],
    isApart,
    ...(madeWhile && { madeWhile }),
  }
}

/** The delete marker of a name that is removed. A second one would only push a value out of the history. */
export function markerIn(row: Row): Kept | undefined {
  return isBound(row) ? undefined : row.heads.find(isListed)
}

/** A name's time never goes back. After a version from a wrong clock, it moves on by enough to show in `Last-Modified`. */
function timeOf(row: Row, id: string, nowMs: number): Times {
  const [latest] = row.heads.toSorted((a, b) => b.timeMs - a.timeMs)
  if (!isName(row) || latest === undefined) return { timeMs: nowMs }
  const earlierTry = row.heads.find((head) => head.id === id)
  if (earlierTry) return { timeMs: earlierTry.timeMs }
  return latest.timeMs > nowMs + MAX_SKEW_MS ? timeAfter(latest, nowMs) : { timeMs: Math.max(nowMs, latest.timeMs) }
}
