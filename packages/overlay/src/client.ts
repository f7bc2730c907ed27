/** The overlay of a client, which has no part of the ring and asks members for every route. */
import type { Roster } from '@shoal/carp'
import { ringProtocol, type Found } from '@shoal/chord'
import { answerOf, pagesOf, RefusedError, repeat, shuffled, within, type Peer, type Runtime } from '@shoal/core'
import { findGuide } from './bootstrap.ts'
import { rostersOnRing } from './entries.ts'
import type { MappingTable } from './mapping-table.ts'
import { Overlay } from './overlay.ts'

/** How long one member has to itself before others are asked as well. */
const HEAD_START_MS = 1000
const FOLLOW_MS = 15_000
const WAVE = 32
const MAX_ASKED = 512

interface ClientOptions {
  readonly bootstrap: readonly string[]
  /** The group to read from where possible. */
  readonly group?: string | undefined
}

export async function connectOverlay(runtime: Runtime, { bootstrap, group }: ClientOptions): Promise<Overlay> {
  const { peer, settings } = await findGuide(runtime, bootstrap)
  const kind = rostersOnRing(settings)
  let guide = peer

  const ask = async (member: Peer, key: number): Promise<Found<Roster>> => {
    const found = await runtime.transport.call(member, ringProtocol(kind.schema).lookup, key)
    guide = member
    return found
  }

  const askBootstrap = async (key: number): Promise<Found<Roster>> => {
    const fresh = await findGuide(runtime, bootstrap)
    if (fresh.settings.id === settings.id) return ask(fresh.peer, key)
    throw new RefusedError('the nodes at the `bootstrap` addresses now belong to another cluster')
  }

  const lookup = async (key: number, remembered: MappingTable): Promise<Found<Roster>> => {
    const usual = ask(guide, key)
    const early = await within(runtime.clock, HEAD_START_MS, answerOf(usual))
    if (early) return early

    const standings = shuffled(runtime.random, remembered.rosters).map((roster) => kind.standingOf(roster))
    const members = new Set([...standings.flatMap(({ contacts }) => contacts), ...standings.flatMap((s) => s.members)])
    const configured = askBootstrap(key)
    const asked = [configured, usual]
    for (const wave of [...pagesOf([...members].slice(0, MAX_ASKED), WAVE), undefined]) {
      asked.push(...(wave ?? []).map((member) => ask(member, key)))
      const first = Promise.any(asked).then(undefined, () => undefined)
      const found = await (wave ? within(runtime.clock, HEAD_START_MS, first) : first)
      if (found) return found
    }
    // The bootstrap addresses are the ones that the user knows, so theirs is the failure to report.
    return configured
  }

  const overlay = new Overlay(runtime, settings, group, {
    known: () => undefined,
    roster: () => undefined,
    catchUp: async () => {},
    lookup,
  })
  await overlay.route(0)
  // An idle client must hear of new nodes while some of those that it knows are still there to tell it.
  repeat(runtime, 'following the cluster', FOLLOW_MS, () => overlay.refresh(0))
  return overlay
}
