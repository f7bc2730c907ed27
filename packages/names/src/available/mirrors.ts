import {
  answerOf,
  Budget,
  compareText,
  CorruptError,
  FullError,
  inBackground,
  repeat,
  type DamageLog,
} from '@shoal/core'
import type { Parts } from '../client/access.ts'
import type { Host } from '../replica/host.ts'
import { reviveMirror } from '../recovery/protocol.ts'
import type { MirrorRecord } from '../store/records.ts'
import { homeOf, mintId, mintVoterId, slotOf } from '../voter.ts'
import { Mirror } from './mirror.ts'
import { askMirror, askMirrorBulk, CHARTERS_PER_PAGE, findMirror, hostsOn, invite, listMirrors } from './protocol.ts'
import type { Charter, Reply } from './protocol.ts'
import { refresh } from './refresh.ts'
import { reviewRoll } from './roll.ts'

const MAX_MIRRORS_ON_NODE = 4096
const ROUND_MS = 500
const RETRY_MS = 2000
const CHORES_AT_ONCE = 32
const BLANK_GRACE_MS = 60_000
const MISSING_WRITES = 'writes are missing from its log'

type Revival = ReturnType<typeof reviveMirror.request.parse>

/** Work that is done again only when what it was done for has changed. */
interface Chore {
  doneFor: string | undefined
  retryAtMs: number
}

interface Tended {
  readonly mirror: Mirror
  readonly sinceMs: number
  readonly lost: Set<string>
  readonly review: Chore
  readonly refreshes: Map<string, Chore>
}

/** A node's mirrors: it serves them, and runs their refresh rounds. With no news, it sends nothing. */
export class Mirrors {
  readonly #parts: Parts
  readonly #host: Host
  readonly #damage: DamageLog
  readonly #clusterStamp: () => string
  readonly #bySpace = new Map<string, Tended>()
  /** Apart, so that waiting for the catalog never holds up a refresh. */
  readonly #turns = { reviews: new Budget(CHORES_AT_ONCE), refreshes: new Budget(CHORES_AT_ONCE) }
  #isTending = false

  /** `clusterStamp` changes whenever a node comes, goes or restarts. */
  constructor(parts: Parts, host: Host, damage: DamageLog, clusterStamp: () => string) {
    this.#parts = parts
    this.#host = host
    this.#damage = damage
    this.#clusterStamp = clusterStamp
    for (const record of host.store.mirrors.values()) {
      const mirror = this.#adopt(record)
      if (record.doubt === 'damaged') this.#replace(mirror, MISSING_WRITES)
      // A power cut loses nothing that was shown. If this was damage after all, the others have what it took.
      else if (record.doubt) mirror.update({ actor: mintId(parts.runtime.random), doubt: undefined })
    }
    const { transport } = parts.runtime
    for (const method of [askMirror, askMirrorBulk]) transport.handle(method, (message) => this.#serve(message))
    transport.handle(invite, (charter) => this.#invite(charter))
    transport.handle(reviveMirror, (request) => this.#revive(request))
    transport.handle(listMirrors, (after) =>
      this.all
        .filter(({ charter, phase, record }) => charter.id > after && (phase !== 'joining' || record.replaces))
        .map(({ charter }) => charter)
        .sort((a, b) => compareText(a.id, b.id))
        .slice(0, CHARTERS_PER_PAGE),
    )
    transport.handle(findMirror, (name) => this.all.findLast((each) => isServing(each, name))?.charter ?? null)
  }

  get all(): Mirror[] {
    return Array.from(this.#bySpace.values(), ({ mirror }) => mirror).filter(({ isDestroyed }) => !isDestroyed)
  }

  get counts(): { spaces: number; misplaced: number } {
    const mirrors = this.all.filter(({ isEnrolled, phase }) => isEnrolled || phase !== 'joining')
    return { spaces: mirrors.length, misplaced: mirrors.filter((mirror) => !this.#isInPlace(mirror)).length }
  }

  /** Acts on the bad pages that the table knows of. */
  reviewDamage(): void {
    for (const mirror of this.all) {
      const [bad] = mirror.area.damage
      if (bad === undefined) continue
      const reason = `a page of ${bad.path} is bad`
      if (mirror.others.length > 0) this.#replace(mirror, reason)
      else mirror.badRows = reason
    }
    this.#reportDamage()
  }

  doubtAll(): void {
    for (const mirror of this.all) this.#replace(mirror, MISSING_WRITES)
  }

  async #serve({ to, charter, request }: ReturnType<typeof askMirror.request.parse>): Promise<Reply | null> {
    const mirror = this.#bySpace.get(charter.id)?.mirror
    this.#host.requireSingle()
    if (mirror === undefined || mirror.isDestroyed) return null
    const isOurs = to === mirror.id || to === mirror.record.replaces?.id
    if (request.type === 'disband') return isOurs ? mirror.destroy().then(() => null) : null
    mirror.learn(charter)
    if (to !== mirror.id) {
      // Other mirrors must hear that the old one is no more, so that they enrol its successor.
      if (isOurs && request.type !== 'digests') throw mirror.refusal
      // A reader may have nobody else left to tell it of the new roll.
      return request.type === 'get' || request.type === 'list' ? mirror.reply({ status: 'busy' }) : null
    }
    return mirror.serve(request).catch((error: unknown) => {
      if (error instanceof CorruptError) this.reviewDamage()
      throw error instanceof CorruptError && mirror.finding ? mirror.refusal : error
    })
  }

  async #revive({ space, revive }: Revival): Promise<ReturnType<typeof reviveMirror.response.parse>> {
    await this.#host.store.verify()
    this.reviewDamage()
    let mirror = this.#bySpace.get(space)?.mirror
    if (mirror === undefined || mirror.isDestroyed) return null
    const isSound = mirror.finding === undefined && mirror.phase !== 'joining'
    if (revive && !isSound) {
      if (mirror.badRows) mirror = this.#replace(mirror, mirror.badRows)
      await mirror.salvaged
      mirror.update({ phase: 'serving' })
      await mirror.sync()
      this.#reportDamage()
    }
    return { id: mirror.id, isSound, revision: mirror.badRows ? 0 : mirror.rows.tally.revision }
  }

  /** A damaged mirror gives way to a new one, which takes what is left of it and then joins as any newcomer does. */
  #replace(old: Mirror, reason: string): Mirror {
    const { charter, area, replaces, id } = old.record
    old.isDestroyed = true
    // One that has never served has no writes of its own, and may not yet have all that is left of the one before it.
    if (replaces) this.#host.store.discard(area)
    const source = replaces ?? { id, area }
    const successor = this.#create(charter, { id: old.isEnrolled ? id : source.id, area: source.area, reason })
    this.#host.run()
    this.#reportDamage()
    return successor
  }

  #create(charter: Charter, replaces?: MirrorRecord['replaces']): Mirror {
    const { runtime, overlay } = this.#parts
    const id = mintVoterId(overlay.home ?? '', runtime.transport.self.id, runtime.random)
    const [actor, area] = [mintId(runtime.random), this.#host.store.allocate()]
    const mirror = this.#adopt({
      id,
      actor,
      area,
      charter,
      phase: 'joining',
      trimmedAsOf: charter.policyAsOf,
      replaces,
    })
    mirror.update({})
    return mirror
  }

  #reportDamage(): void {
    for (const [id, { mirror }] of this.#bySpace) {
      if (mirror.finding && !mirror.isDestroyed) this.#damage.found(id, `Its ${mirror.finding}`)
      else this.#damage.mended(id)
    }
  }

  async #invite(charter: Charter): Promise<string> {
    this.#host.requireSingle()
    let mirror = this.#bySpace.get(charter.id)?.mirror
    if (mirror === undefined || mirror.isDestroyed) {
      if (this.#bySpace.size >= MAX_MIRRORS_ON_NODE)
        throw new FullError(`a node has replicas of at most ${MAX_MIRRORS_ON_NODE} available spaces`)
      mirror = this.#create(charter)
    }
    await mirror.sync()
    return mirror.id
  }

  #adopt(record: MirrorRecord): Mirror {
    const { runtime, overlay } = this.#parts
    const mirror = new Mirror(runtime, overlay, this.#host, record)
    inBackground(runtime.log, 'salvaging a replica', mirror.salvaged)
    const sinceMs = runtime.clock.now()
    this.#bySpace.set(record.charter.id, { mirror, sinceMs, lost: new Set(), review: newChore(), refreshes: new Map() })
    if (!this.#isTending) repeat(runtime, 'refreshing available spaces', ROUND_MS, () => this.#round())
    this.#isTending = true
    return mirror
  }

  #round(): void {
    this.#reportDamage()
    if (this.#host.greetings.isTwin) return
    const cluster = this.#clusterStamp()
    for (const [id, tended] of this.#bySpace) {
      if (tended.mirror.isDestroyed) this.#bySpace.delete(id)
      else this.#tend(tended, cluster)
    }
  }

  #tend({ mirror, sinceMs, lost, review, refreshes }: Tended, cluster: string): void {
    const { others, phase, charter } = mirror
    const terms = [cluster, phase, charter.roll.asOf, charter.policyAsOf].join()
    for (const known of [lost, refreshes])
      for (const peer of known.keys()) if (!others.includes(peer)) known.delete(peer)

    const isOverdue = this.#parts.runtime.clock.now() - sinceMs > BLANK_GRACE_MS
    this.#run('reviews', review, `${terms} ${lost.size}`, () => reviewRoll(this.#parts, mirror, { lost, isOverdue }))
    for (const peer of others) {
      const chore = refreshes.get(peer) ?? newChore()
      refreshes.set(peer, chore)
      this.#run('refreshes', chore, `${terms} ${mirror.rows.digest()}`, async () => {
        if (!(await this.#host.post.greet(peer))) return false
        const outcome = await refresh(mirror, peer)
        if (outcome === 'lost') lost.add(peer)
        return outcome !== 'failed'
      })
    }
  }

  #run(kind: 'reviews' | 'refreshes', chore: Chore, reason: string, work: () => Promise<boolean>): void {
    const { clock, log } = this.#parts.runtime
    if (chore.doneFor === reason || clock.now() < chore.retryAtMs) return
    chore.retryAtMs = Infinity
    chore.doneFor = undefined
    const turn = async (): Promise<void> => {
      if (await answerOf(work())) chore.doneFor = reason
    }
    const rest = (): void => void (chore.retryAtMs = chore.doneFor === reason ? 0 : clock.now() + RETRY_MS)
    inBackground(log, 'tending an available space', this.#turns[kind].spend(1, turn).finally(rest))
  }

  #isInPlace({ phase, charter: { name, policy, roll } }: Mirror): boolean {
    const route = this.#parts.overlay.ownRoute(slotOf(name))
    const hosts = route ? hostsOn(route, name, policy).map(({ id }) => id) : []
    const seated = roll.mirrors.map((id) => homeOf(id).node)
    return phase === 'serving' && seated.sort().join() === hosts.sort().join()
  }
}

function newChore(): Chore {
  return { doneFor: undefined, retryAtMs: 0 }
}

function isServing({ charter, phase }: Mirror, name: string): boolean {
  return charter.name === name && phase !== 'joining'
}
