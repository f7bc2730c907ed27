/** A space's state machine. It depends on the log and on nothing else, so every replica comes to the same state. */
import { clears, FULL_WARRANT, pagesOf, raisedFence } from '@shoal/core'
import { PARTS, UPLOADS } from '../collection/uploads.ts'
import { purge } from '../space/roots.ts'
import type { Area } from '../store/area.ts'
import type { Command, Condition, Logged, Outcome, Version } from './commands.ts'
import { Draft } from './draft.ts'
import { applyEdit, type Made } from './edits.ts'
import { keys, latestRules, pastAll, RANGES, REQUEST_WINDOW, versioningOf, type Lock } from './layout.ts'

/** Tokens may have been given out in what a recovery lost, so those after it start this much higher. */
const TOKENS_SKIPPED = 2 ** 32
const FORGOTTEN_AT_ONCE = 1024
const [DONE, REFUSED] = [{ type: 'done' }, { type: 'refused' }] as const

type Change = Command & { type: 'change' }

/** Applies a run of committed commands. `finish` must follow. */
export class Applier {
  readonly #area: Area
  readonly #draft: Draft

  constructor(area: Area) {
    this.#area = area
    this.#draft = new Draft(area)
  }

  apply(index: number, logged: Logged): Outcome {
    const { id, since, command } = logged
    if (index - since > REQUEST_WINDOW) return { type: 'forgotten' }
    const key = keys.request(since, id)
    const earlier = this.#area.get<Outcome>(key)
    if (earlier) return earlier
    const { closed } = this.#draft.head
    const objection = !closed && command.type === 'change' && this.#objectionTo(command)
    if (objection) return objection
    const outcome = closed ? ({ type: 'closed' } as const) : this.#run(logged)
    this.#area.set(key, outcome)
    return outcome
  }

  finish(): void {
    this.#draft.finish()
  }

  #run({ command, ...time }: Logged): Outcome {
    const { head } = this.#draft
    switch (command.type) {
      case 'change':
        return this.#change(command, time)
      case 'acquire':
        return this.#acquire(command)
      case 'renew':
      case 'release': {
        const lock = this.#area.get<Lock>(keys.lock(command.key))
        if (lock?.token !== command.token) return REFUSED
        this.#area.set(
          keys.lock(command.key),
          command.type === 'renew' ? { ...lock, renewals: lock.renewals + 1 } : undefined,
        )
        return DONE
      }
      case 'configure':
        Object.assign(head, latestRules(head, command))
        return DONE
      case 'fence':
        head.fence = raisedFence(head.fence, command.fence)
        return DONE
      case 'purge':
        return purge(this.#area, command.floor, command.beforeMs) ? DONE : REFUSED
      case 'close':
        head.closed = (command.force || this.#isEmpty) && (command.revision ?? head.revision) === head.revision
        return head.closed ? DONE : REFUSED
      case 'recovered':
        head.lastToken += TOKENS_SKIPPED
        return DONE
    }
  }

  /** Records count too, or a workspace would pass for an empty space. Unfinished uploads go with their bucket. */
  get #isEmpty(): boolean {
    const edges = [PARTS, UPLOADS].flatMap((prefix) => [keys.record(prefix), pastAll(keys.record(prefix))])
    const gaps = pagesOf([RANGES.records[0], ...edges, RANGES.records[1]], 2)
    return (
      this.#draft.head.names === 0 &&
      gaps.every(([start, end]) => !(start && end && this.#area.range(start, end, 1)[0]))
    )
  }

  /** What the caller must put right before it sends the change again. */
  #objectionTo(change: Change): Outcome | undefined {
    const { policy, policyAsOf, fence } = this.#draft.head
    const isCurrent =
      (change.policyAsOf ?? policyAsOf) === policyAsOf && clears(change.provenance ?? FULL_WARRANT, fence)
    return isCurrent ? undefined : { type: 'outdated', policy, policyAsOf, fence }
  }

  #change({ conditions, changes }: Change, { timeMs, rewinds }: Pick<Logged, 'timeMs' | 'rewinds'>): Outcome {
    const { head } = this.#draft
    for (const [index, condition] of conditions.entries()) {
      const current = this.#area.get<Version>((condition.record ? keys.record : keys.bound)(condition.key)) ?? null
      if (!this.#holds(condition, current)) return { type: 'conflict', condition: index, current }
    }
    // Times follow the order of the log, so leaders whose clocks differ a little do not turn them back.
    head.timeMs = rewinds ? timeMs : Math.max(timeMs, head.timeMs)
    const { sizeBytes } = head
    const { quotaBytes = Infinity } = head.policy
    let made: Made[] = []
    const fits = this.#draft.atomically(() => {
      made = changes.map((edit) => applyEdit(this.#draft, edit))
      // What does not grow goes through, so a space that is over its quota can be emptied.
      return head.sizeBytes <= Math.max(quotaBytes, sizeBytes)
    })
    if (!fits) return { type: 'overQuota', quotaBytes, sizeBytes }
    return { type: 'changed', timeMs: head.timeMs, made, versioning: versioningOf(head.policy) }
  }

  #holds({ key, bound, ref, version, lock }: Condition, current: Version | null): boolean {
    const currentRef = current?.value?.ref
    return (
      (bound === undefined || bound === (current !== null)) &&
      (ref === undefined || (currentRef !== undefined && Buffer.compare(ref, currentRef) === 0)) &&
      (version === undefined || version === (current?.version ?? 0)) &&
      (lock === undefined || lock === this.#area.get<Lock>(keys.lock(key))?.token)
    )
  }

  #acquire({ key, ttlMs, evict }: Command & { type: 'acquire' }): Outcome {
    const held = this.#area.get<Lock>(keys.lock(key))
    if (held && !(held.token === evict?.token && held.renewals === evict.renewals)) return REFUSED
    const token = ++this.#draft.head.lastToken
    this.#area.set(keys.lock(key), { token, renewals: 0, ttlMs } satisfies Lock)
    return { type: 'acquired', token }
  }
}

/**
 * Removes some of the requests that `apply` will never look up again, and gives the index to go on from next time.
 * Replicas may do so at different times.
 */
export function forgetOldRequests(area: Area, from: number, applied: number): number {
  const to = applied - REQUEST_WINDOW
  if (to - from < FORGOTTEN_AT_ONCE) return from
  const old = area.range(keys.request(from, ''), keys.request(to, ''), 4 * FORGOTTEN_AT_ONCE)
  for (const { key } of old) area.set(key, undefined)
  return old.length < 4 * FORGOTTEN_AT_ONCE ? to : from
}
