import { MAX_MEMBERS, unretired } from '@shoal/carp'
import { findPlace } from '@shoal/chord'
import { ConfigError, sleep, UnreachableError, type Runtime } from '@shoal/core'
import { findGuide } from './bootstrap.ts'
import { positionCountFor, rostersOnRing } from './entries.ts'
import type { ClusterView } from './view.ts'

/** Nodes are often started together, so a new one gives the others this long to come up. */
const JOIN_PATIENCE_MS = 10_000
const JOIN_RETRY_MS = 500

/** Asks a member for the settings, and for the groups around the place where ours belongs. */
export async function fetchView(
  runtime: Runtime,
  bootstrap: readonly string[],
  group: string,
  weight: number,
): Promise<ClusterView> {
  const deadlineMs = runtime.clock.now() + JOIN_PATIENCE_MS
  for (;;) {
    try {
      const { peer, settings } = await findGuide(runtime, bootstrap)
      const place = { name: group, positionCount: positionCountFor(weight, settings) }
      const groups = await findPlace(runtime, rostersOnRing(settings), peer, place)
      if (groups.some((roster) => roster.group === group && unretired(roster).length >= MAX_MEMBERS)) {
        throw new ConfigError(`group ${group} has ${MAX_MEMBERS} nodes, the most it can have. Start another group.`)
      }
      return { settings, groups }
    } catch (error) {
      if (!(error instanceof UnreachableError) || runtime.clock.now() >= deadlineMs) throw error
      await sleep(runtime.clock, JOIN_RETRY_MS)
    }
  }
}
