import { inBackground, repeat, Rotation, SingleFlight, type NodeId, type Runtime } from '@shoal/core'
import type { Membership } from './membership.ts'
import { confirmSilence, serveProbes } from './probe.ts'
import { amend, isAlive, type Liveness, type Member } from './roster.ts'

const PROBE_INTERVAL_MS = 1000

/**
 * Watches the members of our group. Each round gossips with one living member and one dead one, so the cost to a
 * node does not grow with the group, and a member that was only cut off is found again.
 */
export function detectFailures(runtime: Runtime, membership: Membership): void {
  const living = new Rotation<Member>(runtime.random, ({ id }) => id)
  const dead = new Rotation<Member>(runtime.random, ({ id }) => id)
  const probes = new SingleFlight<NodeId, void>()

  const judge = (member: Member, liveness: Liveness): void =>
    membership.publish(amend(membership.roster, [member], { liveness }))

  const probe = async (member: Member): Promise<void> => {
    if ((await membership.gossip(member)) || !isAlive(member)) return
    judge(member, 'suspect')
    const witnesses = membership.others.filter(({ id, liveness }) => id !== member.id && liveness === 'up')
    if (await confirmSilence(runtime, [member], witnesses)) judge(member, 'down')
  }

  serveProbes(runtime)
  repeat(runtime, 'failure detection', PROBE_INTERVAL_MS, () => {
    const { others } = membership
    const due = [living.next(others.filter(isAlive)), dead.next(others.filter((m) => !isAlive(m) && !m.retired))]
    for (const member of due.filter((member) => member !== undefined)) {
      inBackground(
        runtime.log,
        'a probe',
        probes.run(member.id, () => probe(member)),
      )
    }
  })
}
