/**
 * Moves a space's mirrors toward the ring's nominees. The catalog keeps the roll, and a mirror takes writes only while it
 * is on it. So collection knows every place where a write may be.
 */
import { isAlive } from '@shoal/carp'
import { answerOf, raisedFence } from '@shoal/core'
import type { Parts } from '../client/access.ts'
import { MAX_MIRRORS } from '../protocol.ts'
import { homeOf, nodeOf, slotOf } from '../voter.ts'
import type { Mirror } from './mirror.ts'
import { hostsOn, invite } from './protocol.ts'
import { refresh } from './refresh.ts'

interface Findings {
  /** The mirrors whose nodes have said that they no longer have them. */
  readonly lost: ReadonlySet<string>
  /** Whoever invited this mirror has had time to enrol it. */
  readonly isOverdue: boolean
}

/** True if there is nothing more to do until something changes. */
export async function reviewRoll(parts: Parts, mirror: Mirror, { lost, isOverdue }: Findings): Promise<boolean> {
  const { runtime, overlay } = parts
  const isRecorded = await consultCatalog(parts, mirror)
  if (isRecorded && (await takePlaceOfDamaged(parts, mirror))) return false
  if (!isRecorded || (mirror.phase === 'joining' && !mirror.isEnrolled)) {
    if (isOverdue && mirror.phase === 'joining' && (await hasNothingToGive(mirror))) await mirror.destroy()
    return mirror.isDestroyed
  }
  // Nobody is left to pass anything on.
  if (mirror.phase === 'joining' && mirror.others.length === 0 && !mirror.finding) mirror.update({ phase: 'serving' })
  const { name, policy, roll } = mirror.charter
  const hosts = hostsOn(await overlay.refresh(slotOf(name)), name, policy)
  const staying: string[] = []
  for (const id of roll.mirrors) {
    const node = await nodeOf(overlay, id)
    // One that is merely out may come back with writes of its own. Only an operator can give those up.
    if (!lost.has(id) && !(node?.retired && !isAlive(node))) staying.push(id)
  }
  const mirrorOn = ({ id }: { id: string }): string | undefined => staying.find((each) => homeOf(each).node === id)
  const newcomers = hosts.filter((host) => isAlive(host) && mirrorOn(host) === undefined)
  for (const host of newcomers.slice(0, MAX_MIRRORS - staying.length)) {
    const id = await answerOf(runtime.transport.call(host, invite, mirror.charter))
    if (id) staying.push(id)
  }
  if (staying.join() !== roll.mirrors.join()) return amendRoll(parts, mirror, roll.asOf, staying).then(() => false)

  const heirs = hosts.map(mirrorOn)
  if (heirs.includes(mirror.id)) {
    // A new number makes sure that an earlier request to leave cannot still take effect.
    if (mirror.phase === 'leaving' && (await amendRoll(parts, mirror, roll.asOf, staying)))
      mirror.update({ phase: 'serving' })
    return mirror.phase !== 'leaving' && newcomers.length === 0
  }
  if (heirs.length === 0 || !heirs.every((heir) => heir !== undefined)) return newcomers.length === 0
  await leave(parts, mirror, heirs, roll.asOf)
  return mirror.isDestroyed
}

/**
 * In a quiet space the others never call the damaged mirror, and so never miss it. With no sound one among them it stays
 * on the roll, so that callers are told of the damage.
 */
async function takePlaceOfDamaged(parts: Parts, mirror: Mirror): Promise<boolean> {
  const { asOf, mirrors } = mirror.charter.roll
  const damaged = mirror.record.replaces?.id
  if (damaged === undefined || !mirrors.includes(damaged)) return false
  const others = mirror.others.filter((id) => id !== damaged)
  const serving = await mirror.peers.askAll(others, { type: 'get', paths: [], withPast: false }, { needsOne: true })
  return serving.length > 0 && amendRoll(parts, mirror, asOf, [...others, mirror.id])
}

/** One that replaces a damaged mirror may have rows that no other has, until those have moved on without it. */
async function hasNothingToGive(mirror: Mirror): Promise<boolean> {
  const { replaces } = mirror.record
  if (replaces === undefined) return true
  await mirror.salvaged
  return !mirror.isEnrolled && !mirror.others.includes(replaces.id) && handOver(mirror, mirror.others)
}

async function handOver(mirror: Mirror, heirs: readonly string[]): Promise<boolean> {
  return (await Promise.all(heirs.map((heir) => refresh(mirror, heir)))).every((outcome) => outcome === 'done')
}

/** It goes on serving until its heirs have nearly all, and then takes nothing more until they have the rest. */
async function leave(parts: Parts, mirror: Mirror, heirs: readonly string[], asOf: number): Promise<void> {
  if (mirror.phase === 'joining' || !(await handOver(mirror, heirs))) return
  mirror.update({ phase: 'leaving' })
  if (!(await handOver(mirror, heirs))) return
  if (!mirror.isEnrolled || (await amendRoll(parts, mirror, asOf, mirror.others))) await mirror.destroy()
}

/** False if the catalog does not have the space as the mirror knows it. */
async function consultCatalog({ catalog }: Parts, mirror: Mirror): Promise<boolean> {
  const { name, id, roll, policy, policyAsOf } = mirror.charter
  const record = await catalog.recordOf(name)
  if (record?.id === id && record.roll && record.roll.asOf >= roll.asOf) {
    mirror.learn({ ...record, name, roll: record.roll })
    return true
  }
  if (await catalog.wasRemoved(id)) await mirror.destroy()
  // A catalog that was recovered may have missed the space, or its latest roll.
  else if (mirror.phase !== 'joining')
    await catalog.amend(name, (old, fence) => {
      if (old === undefined) return { id, voters: [], firstVoters: [], asOf: 1, policy, policyAsOf, fence, roll }
      return old.id === id && (old.roll?.asOf ?? 0) < roll.asOf ? { ...old, roll } : undefined
    })
  return false
}

/** A round that has begun may not know of a newcomer, so the roll comes with that round's fence. */
async function amendRoll({ catalog }: Parts, mirror: Mirror, asOf: number, mirrors: string[]): Promise<boolean> {
  const { name, id } = mirror.charter
  const roll = { asOf: asOf + 1, mirrors }
  const record = await catalog.amend(name, (old, fence) =>
    old?.id === id && old.roll?.asOf === asOf ? { ...old, roll, fence: raisedFence(old.fence, fence) } : undefined,
  )
  if (record) mirror.learn({ ...record, name, roll })
  return record !== undefined
}
