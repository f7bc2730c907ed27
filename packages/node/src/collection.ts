/** Collection as a node runs it, and as users ask for it. */
import { askToCollect, Collector, type Patience, type Roots } from '@shoal/blocks'
import { answerOf, inBackground, InvalidInputError, pagesOf, parseDurationMs, repeat } from '@shoal/core'
import type { CollectOptions, CollectResult, DamageLog, Storage } from '@shoal/core'
import { SpaceRoots, type SpaceKeeper } from '@shoal/names'
import { recordAllPins } from './pins/pending-pins.ts'
import type { Session } from './session.ts'
import { Shortage } from './shortage.ts'

const HOUR_MS = 3_600_000
const LOOK_MS = 2000
const PINS_AT_ONCE = 1000
/** How often the catalog's voters ask it whether a round is due. */
const ASK_MS = 600_000
/** The wait after a round that failed. It doubles with each further one, up to `ASK_MS`. */
const FIRST_RETRY_MS = 10_000

export interface CollectionPlan extends Patience {
  readonly everyMs: number
}

export const USUAL_COLLECTION: CollectionPlan = {
  everyMs: 6 * HOUR_MS,
  graceMs: 24 * HOUR_MS,
  uploadsMs: 7 * 24 * HOUR_MS,
}

type Parts = Omit<Session, 'close'>

export async function collectGarbage(session: Session, options: CollectOptions = {}): Promise<CollectResult> {
  const patience = { graceMs: timeOf('grace', options.grace), uploadsMs: timeOf('uploads', options.uploads) }
  // Our own writes have ended, as far as our caller is concerned.
  await session.store.holds.settle()
  return askToCollect(session.runtime, await session.catalog.leader(), patience, options)
}

/** Whichever node leads the catalog runs a round when one is due, a space's policy has changed, or room runs short. */
export function startCollector(
  parts: Parts,
  disk: { storage: Storage; damage: DamageLog },
  spaces: SpaceKeeper,
  plan: CollectionPlan,
): Collector {
  const { runtime } = parts
  const { clock } = runtime
  const roots = new SpaceRoots(parts)
  const collector = new Collector({ ...parts, ...disk, roots: withPendingPins(parts, roots) }, plan)
  const shortage = new Shortage(parts)
  const upSinceMs = clock.wallTime()
  const askMs = Math.min(ASK_MS, plan.everyMs)
  let asked = { atMs: clock.now(), stamp: 0 }
  let failures = 0

  repeat(runtime, 'scheduled collection', LOOK_MS, async () => {
    inBackground(runtime.log, 'asking for room', shortage.tell())
    const seat = spaces.catalogSeat
    const isShort = Number.isFinite(plan.everyMs) && shortage.wantsRound
    const isNews = seat?.isLeader && (seat.stamp !== asked.stamp || isShort) && collector.status.state === 'idle'
    const waitMs = failures > 0 ? Math.min(askMs, FIRST_RETRY_MS * 2 ** (failures - 1)) : askMs
    if (!seat?.isLeader) failures = 0
    if (seat === undefined || (!isNews && clock.now() - asked.atMs < waitMs)) return
    asked = { atMs: clock.now(), stamp: seat.isLeader ? seat.stamp : asked.stamp }
    // After a restart of every node, it takes this question to give the catalog a leader.
    const schedule = await answerOf(roots.schedule())
    if (schedule === undefined || !spaces.catalogSeat?.isLeader) return
    const isDue = Math.abs(clock.wallTime() - (schedule.startedAtMs ?? upSinceMs)) >= plan.everyMs
    if (!isDue && !schedule.isWanted && !isShort && failures === 0) return
    const startMs = clock.now()
    try {
      runtime.log.info({ ...(await collector.run()) }, 'collected garbage')
      failures = 0
    } catch (error) {
      // The round's own record of its epoch is no news, or one that fails would be run again without a pause.
      asked = { atMs: clock.now(), stamp: spaces.catalogSeat?.stamp ?? 0 }
      failures++
      throw error
    } finally {
      shortage.onRound(clock.now() - startMs)
    }
  })
  return collector
}

function withPendingPins(parts: Parts, roots: SpaceRoots): Roots {
  return {
    nextEpoch: (highest) => roots.nextEpoch(highest),
    expire: (patience) => roots.expire(patience),
    onComplete: () => roots.onComplete(),
    async *scan(round, onFault) {
      const left = await recordAllPins(parts, round, onFault)
      yield* roots.scan(round, onFault)
      const policy = parts.overlay.settings.replication
      for (const refs of pagesOf(left, PINS_AT_ONCE))
        yield refs.map((ref) => ({
          ref,
          name: `the new value ${ref.toString()}`,
          policy,
          use: 'pins',
          isPending: true,
        }))
    },
  }
}

function timeOf(what: string, text: string | undefined): number | undefined {
  const timeMs = text === undefined ? undefined : parseDurationMs(String(text))
  if (text === undefined || timeMs !== undefined) return timeMs
  throw new InvalidInputError(
    `${what} is a time with its unit, such as 0s, 10m or 24h, and not ${JSON.stringify(text)}`,
  )
}
