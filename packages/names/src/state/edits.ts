/** What each edit of a transaction does to the names and the records. */
import { decode, encode } from '../store/codec.ts'
import type { Edit, Value, Version } from './commands.ts'
import type { Draft } from './draft.ts'
import { withGap, type Gap } from './gaps.ts'
import { FEED_WINDOW, keys, pastAll, versioningOf } from './layout.ts'
import { isListed, Lineage } from './lineage.ts'

/** HTTP gives times in whole seconds. */
const MAX_STEP_MS = 1000
const MAX_CLEARED = 16_384

export type Made = [version: number, revision: number]
export type Times = Pick<Version, 'timeMs' | 'spaceTimeMs'>
type Binding = Extract<Edit, { op?: undefined }>

export function applyEdit(draft: Draft, edit: Edit): Made {
  switch (edit.op) {
    case undefined:
      if (edit.record) return setRecord(draft, edit)
      return edit.as ? load(draft, edit, edit.as) : bind(draft, edit)
    case 'expire':
      return expire(draft, edit)
    case 'prune':
      return prune(draft, edit)
    case 'erase':
      return erase(draft, edit.key, edit.version)
    case 'annotate':
      return annotate(draft, edit.key, edit.version, edit.data)
    case 'clear':
      return clear(draft, edit.key)
  }
}

function bind(draft: Draft, { key, value: given, marker }: Binding): Made {
  const { area, head } = draft
  const before = lineageOf(draft, key)
  const versioning = versioningOf(head.policy)
  if (before.current === undefined && given === null && !(marker && versioning !== 'off')) return [0, 0]

  const madeWhile = versioning === 'on' ? undefined : versioning
  const { unversioned } = before
  const removal = marker === 'once' && head.policy.history !== null ? before.removal : undefined
  if (removal && removal.madeWhile === madeWhile) return [removal.version, removal.revision]
  // One from before a change of versioning has another kind of id in S3, so the new one takes its place.
  if (removal) {
    forget(draft, key, removal.version)
    leaveGap(draft, key, [removal.version, removal.version])
  }

  if (versioning === 'suspended' && unversioned !== undefined) {
    forget(draft, key, unversioned)
    leaveGap(draft, key, [unversioned, unversioned])
  }
  if (unversioned !== undefined) area.set(keys.unversioned(key), versioning === 'on' ? unversioned : undefined)

  const version = before.highest + 1
  const made: Version = {
    key,
    version,
    revision: head.revision + 1,
    ...timeAfter(before.latest, head.timeMs),
    value: given && draft.keep(given),
    ...(madeWhile && { madeWhile }),
  }
  area.set(keys.history(key, version), made)
  const beyond = before.firstBeyondHistory(version)
  if (beyond > 0) forget(draft, key, beyond)
  return publish(draft, before, made, version)
}

/**
 * A name's time never goes back, or a cache would take the new version for the one that it has. After a version from a
 * clock that was ahead, it moves on as the space's time does, but by a second at most, so that the space catches up.
 */
export function timeAfter(previous: Times | undefined, spaceTimeMs: number): Times {
  if (previous === undefined || previous.timeMs <= spaceTimeMs) return { timeMs: spaceTimeMs }
  const elapsedMs = Math.max(0, spaceTimeMs - (previous.spaceTimeMs ?? -Infinity))
  return { timeMs: previous.timeMs + Math.min(elapsedMs, MAX_STEP_MS), spaceTimeMs }
}

/** Puts a version back as a backup has it. A name's versions must come oldest first. */
function load(draft: Draft, { key, value }: Binding, as: NonNullable<Binding['as']>): Made {
  const { area, head } = draft
  const before = lineageOf(draft, key)
  if (as.version <= before.highest) return [0, 0]
  const { unversioned } = before
  if (unversioned !== undefined) area.set(keys.unversioned(key), as.madeWhile ? undefined : unversioned)
  if (before.highest > 0 && as.version > before.highest + 1) leaveGap(draft, key, [as.version - 1, before.highest + 1])
  const loaded: Version = { key, ...as, value: value && draft.keep(value) }
  area.set(keys.history(key, as.version), loaded)
  head.revision = Math.max(head.revision, as.revision)
  return publish(draft, before, loaded, as.version)
}

function expire(draft: Draft, { key, version, beforeMs }: Edit & { op: 'expire' }): Made {
  const { area, head } = draft
  const before = lineageOf(draft, key)
  const old = area.get<Version>(keys.history(key, version))
  // The caller's clock and the leader's must both call it old.
  const oldBeforeMs = Math.min(beforeMs, head.timeMs - (head.policy.expireMs ?? Infinity))
  if (old === undefined || (version > before.lastDropped && old.timeMs >= oldBeforeMs)) return [0, 0]
  forget(draft, key, version)
  if (version !== before.latest?.version) return [version, head.revision]
  if (before.current === undefined) {
    area.set(keys.marker(key), undefined)
    return [version, head.revision]
  }
  const removal: Version = {
    key,
    version: before.highest + 1,
    revision: 0,
    timeMs: head.timeMs,
    value: null,
    madeWhile: 'off',
  }
  area.set(keys.history(key, removal.version), { ...removal, revision: head.revision + 1 })
  return publish(draft, before, removal, removal.version)
}

/** Whatever lies before a version was replaced no later than that one was made, so none of it is current. */
function prune(draft: Draft, { key, version, beforeMs }: Edit & { op: 'prune' }): Made {
  const { area, head } = draft
  const successor = area.get<Version>(keys.history(key, version))
  // The caller's clock and the leader's must both call it old.
  const oldBeforeMs = Math.min(beforeMs, head.timeMs - (head.policy.keepHistoryMs ?? Infinity))
  if (successor === undefined || successor.timeMs >= oldBeforeMs) return [0, 0]
  const older = area.range(keys.history(key, version - 1), keys.history(key, 0), MAX_CLEARED)
  for (const { value } of older) forget(draft, key, decode<Version>(value).version)
  // A removal with nothing left before it says no more than its absence does.
  if (older.length < MAX_CLEARED && version === lineageOf(draft, key).removal?.version) {
    forget(draft, key, version)
    area.set(keys.marker(key), undefined)
  }
  return [version, head.revision]
}

function erase(draft: Draft, key: string, version: number): Made {
  const { area, head } = draft
  const before = lineageOf(draft, key)
  const erased = before.kept(version)
  if (erased === undefined) return [0, 0]
  const wasLatest = version === before.latest?.version
  forget(draft, key, version)
  leaveGap(draft, key, [version, version])
  // What a lowered history hides is due to go, and would now come back in this one's place.
  for (const { value } of area.range(keys.history(key, before.lastDropped), keys.history(key, 0), MAX_CLEARED))
    forget(draft, key, decode<Version>(value).version)
  if (version === area.get(keys.unversioned(key))) area.set(keys.unversioned(key), undefined)
  if (!wasLatest) return [version, head.revision]

  const [older] = area.range(keys.history(key, version), keys.history(key, before.lastDropped), 1)
  const nothing: Version = { key, version, revision: 0, timeMs: head.timeMs, value: null, madeWhile: 'off' }
  const restored = older ? decode<Version>(older.value) : nothing
  return [version, publish(draft, before, restored, before.highest)[1]]
}

function annotate(draft: Draft, key: string, version: number, data: Value['data']): Made {
  const lineage = lineageOf(draft, key)
  const annotated = (old: Version): Version => ({ ...old, value: { ...old.value, data } })
  const kept = lineage.kept(version)
  if (!kept?.value) return [0, 0]
  draft.area.set(keys.history(key, version), annotated(kept))
  if (lineage.current?.version === version) draft.area.set(keys.bound(key), annotated(lineage.current))
  return [version, draft.head.revision]
}

/** Makes `latest` what the name is now, and tells the watchers. */
function publish({ area, head }: Draft, before: Lineage, latest: Version, highest: number): Made {
  const { key, value, version } = latest
  const revision = head.revision + 1
  const bytes = encode(latest)
  const hadHighest = before.highest !== (before.current?.version ?? 0)
  const needsHighest = value === null || version !== highest
  const isMarker = value === null && isListed(latest)
  if (value || before.current) area.change({ key: keys.bound(key), value: value ? bytes : undefined })
  if (needsHighest || hadHighest) area.set(keys.highest(key), needsHighest ? highest : undefined)
  if (isMarker || (before.current === undefined && hadHighest))
    area.change({ key: keys.marker(key), value: isMarker ? bytes : undefined })

  const isAsStored = latest.revision === revision && !value?.data
  const news = isAsStored ? bytes : encode({ ...latest, revision, value: value && { ...value, data: undefined } })
  area.change({ key: keys.feed(revision), value: news })
  if (revision > FEED_WINDOW) area.set(keys.feed(revision - FEED_WINDOW), undefined)
  head.revision = revision
  head.names += Number(value !== null) - Number(before.current !== undefined)
  return [version, revision]
}

function forget(draft: Draft, key: string, version: number): void {
  const old = draft.area.get<Version>(keys.history(key, version))
  if (old === undefined) return
  draft.area.set(keys.history(key, version), undefined)
  draft.release(old.value)
}

function leaveGap({ area }: Draft, key: string, gap: Gap): void {
  area.set(keys.gaps(key), withGap(area.get<Gap[]>(keys.gaps(key)) ?? [], gap))
}

function setRecord(draft: Draft, { key, value }: Binding): Made {
  const { area, head } = draft
  const old = area.get<Version>(keys.record(key))
  if (old === undefined && value === null) return [0, 0]
  if (old) draft.release(old.value)
  const { revision, timeMs } = head
  const version = announceRecord(draft, key, value !== null)
  area.set(keys.record(key), value ? { key, version, revision, timeMs, value: draft.keep(value) } : undefined)
  return [version, revision]
}

function clear(draft: Draft, prefix: string): Made {
  const { area, head } = draft
  const records = area.range(keys.record(prefix), pastAll(keys.record(prefix)), MAX_CLEARED)
  for (const { key, value } of records) {
    const old = decode<Version>(value)
    draft.release(old.value)
    area.change({ key })
    announceRecord(draft, old.key, false)
  }
  return records.length > 0 ? [head.recordStamp, head.revision] : [0, 0]
}

/** Gives the change its stamp. Watchers of records hear only that a key has changed. */
function announceRecord({ area, head }: Draft, key: string, isSet: boolean): number {
  const stamp = ++head.recordStamp
  const news: Version = { key, version: stamp, revision: stamp, timeMs: head.timeMs, value: isSet ? {} : null }
  area.set(keys.recordFeed(stamp), news)
  if (stamp > FEED_WINDOW) area.set(keys.recordFeed(stamp - FEED_WINDOW), undefined)
  return stamp
}

function lineageOf({ area, head }: Draft, key: string): Lineage {
  return new Lineage((at) => area.get(at), head.policy, key)
}
