/** How an available space is founded, and how it is found when the catalog does not answer. */
import { isAlive } from '@shoal/carp'
import { answerOf, MAX_POLICY, UnreachableError, within, type Runtime } from '@shoal/core'
import { place, type Holder, type Overlay } from '@shoal/overlay'
import type { Roll } from '../protocol.ts'
import { slotOf, VOTERS } from '../voter.ts'
import { findMirror, hostsOn, invite, type Charter } from './protocol.ts'

/** A catalog that is well answers sooner, so opening a consistent space sends nothing more for this. */
const CATALOG_WAIT_MS = 500
const NODES_ASKED = 16

/** Makes blank mirrors on the nominees that answer. The others are invited when they are back. */
export async function foundingRoll(
  { transport }: Runtime,
  overlay: Overlay,
  charter: Omit<Charter, 'roll'>,
): Promise<Roll> {
  const { name, policy } = charter
  const blank = { ...charter, roll: { asOf: 0, mirrors: [] } }
  const hosts = hostsOn(await overlay.refresh(slotOf(name)), name, policy, (node) => isAlive(node) && !node.retired)
  const ids = await Promise.all(hosts.map((host) => answerOf(transport.call(host, invite, blank))))
  const mirrors = ids.filter((id) => id !== undefined)
  if (mirrors.length > 0) return { asOf: 1, mirrors }
  throw new UnreachableError(`space ${name} cannot be made: no node that should have a replica can be reached.`)
}

/** The word of a mirror, if it comes before `asking` the catalog succeeds. That no mirror answers proves nothing. */
export async function charterInstead(
  runtime: Runtime,
  overlay: Overlay,
  name: string,
  asking: Promise<unknown>,
): Promise<Charter | undefined> {
  const isAnswered = asking.then(
    () => true,
    () => false,
  )
  if (await within(runtime.clock, CATALOG_WAIT_MS, isAnswered)) return undefined
  const found = search(runtime, overlay, name).catch(() => undefined)
  return Promise.race([found, isAnswered.then((isSo) => (isSo ? undefined : found))])
}

async function search({ transport }: Runtime, overlay: Overlay, name: string): Promise<Charter> {
  const slot = slotOf(name)
  const route = await overlay.route(slot)
  const nodes = [...place(route, slot, VOTERS), ...place(route, slot, MAX_POLICY, isAlive)]
  const ask = async (node: Holder): Promise<Charter> =>
    (await transport.call(node, findMirror, name)) ?? Promise.reject(new UnreachableError('it has no replica'))
  return Promise.any([...new Set(nodes)].slice(0, NODES_ASKED).map(ask))
}
