/** A space's policy as users write and read it. */
import {
  formatDuration,
  InvalidInputError,
  MAX_POLICY,
  parseBytes,
  parseDurationMs,
  quoted,
  type Policy,
} from '@shoal/core'
import { historyTooLong } from '../available/refusals.ts'
import type { SpacePolicy } from '../state/commands.ts'
import type { SpaceInfo, SpaceSettings } from '../space-types.ts'
import { requireCount } from './access.ts'

/** Checks the settings, and gives the function that applies them to a policy. `usual` is the cluster's replication. */
export function parseSettings(settings: SpaceSettings): (old: SpacePolicy, usual: Policy) => SpacePolicy {
  const { history, groups, perGroup, availability: target, mode, quota, expire, keepHistory, ...others } = settings
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) throw new InvalidInputError(`a space has no setting ${JSON.stringify(unknown)}`)
  if (history !== 'all') requireCount('history, unless it is "all",', history, 1)
  requireCount('groups', groups, 1, MAX_POLICY.groups)
  requireCount('perGroup', perGroup, 1, MAX_POLICY.perGroup)
  const isFixed = groups !== undefined || perGroup !== undefined
  if (target !== undefined && !(typeof target === 'number' && target > 0 && target < 1))
    throw new InvalidInputError(`availability is a share above 0 and below 1, such as 0.999, and not ${String(target)}`)
  if (target !== undefined && isFixed)
    throw new InvalidInputError(
      'availability takes the place of a number of groups and copies, so give one or the other',
    )
  if (mode !== undefined && mode !== 'consistent' && mode !== 'available')
    throw new InvalidInputError(`mode is consistent or available, and not ${quoted(mode)}`)

  const changes: Partial<SpacePolicy> = {
    ...(history !== undefined && { history: history === 'all' ? null : history, suspended: undefined }),
    ...(quota !== undefined && { quotaBytes: quotaOf(quota) }),
    ...(expire !== undefined && { expireMs: timeOf('expiry', expire, 'never') }),
    ...(keepHistory !== undefined && { keepHistoryMs: timeOf('the time to keep history', keepHistory, 'forever') }),
  }
  return (old, usual) => {
    if (mode !== undefined && mode !== (old.mode ?? 'consistent'))
      throw new InvalidInputError("a space's mode is chosen when it is made. Make another, and copy the names there.")
    if (history === 'all' && old.mode === 'available') throw historyTooLong()
    if (changes.keepHistoryMs !== undefined && (history ?? old.history) === 1)
      throw new InvalidInputError(
        'with a history of 1, a version goes as soon as it is replaced. To keep it for a time, give `--history all` too.',
      )
    const now = old.replication ?? usual
    const replication = { groups: groups ?? now.groups, perGroup: perGroup ?? now.perGroup }
    return {
      ...old,
      ...changes,
      ...(isFixed && { replication, availability: undefined }),
      ...(target !== undefined && { availability: { target } }),
    }
  }
}

export function describePolicy(
  { history, suspended, replication, availability, mode, quotaBytes, expireMs, keepHistoryMs }: SpacePolicy,
  usual: Policy,
): Omit<SpaceInfo, 'name' | 'usedBytes' | 'names' | 'revision' | 'voters'> {
  const { groups, perGroup } = replication ?? usual
  return {
    history: history ?? 'all',
    ...(suspended && { suspended }),
    replication: { groups, perGroup },
    availability: availability
      ? { ...availability, uptime: availability.uptime ?? null, copies: groups * perGroup }
      : null,
    mode: mode ?? 'consistent',
    quotaBytes: quotaBytes ?? null,
    expire: expireMs === undefined ? null : formatDuration(expireMs),
    keepHistory: keepHistoryMs === undefined ? null : formatDuration(keepHistoryMs),
  }
}

function quotaOf(quota: number | string): number | undefined {
  const quotaBytes = parseBytes(String(quota))
  if (quota === 'none' || quotaBytes !== undefined) return quotaBytes
  throw new InvalidInputError(`a quota is a size such as 10GB, or none, and not ${quoted(quota)}`)
}

function timeOf(what: string, text: string, endless: string): number | undefined {
  const timeMs = parseDurationMs(String(text))
  if (text === endless || timeMs) return timeMs
  throw new InvalidInputError(
    `${what} is a time above 0 with its unit, such as 30d, or ${endless}, and not ${quoted(text)}`,
  )
}
