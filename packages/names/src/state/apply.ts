/** A space's state machine. It depends on the log and on nothing else, so every replica comes to the same state. */
import { encode, type Area } from '../store/area.ts'
import type { Command, Condition, Logged, Outcome, Value, Version } from './commands.ts'
import { FEED_WINDOW, keys, NEW_HEAD, REQUEST_WINDOW, type Head, type Lock } from './layout.ts'

/** Tokens may have been given out in what a recovery lost, so those after it start this much higher. */
const TOKENS_SKIPPED = 2 ** 32
const MAX_FORGOTTEN_AT_ONCE = 4096

/** Applies a run of committed commands. `finish` must follow. */
export class Applier {
  readonly #area: Area
  #head: Head

  constructor(area: Area) {
    this.#area = area
    this.#head = area.get<Head>(keys.head) ?? NEW_HEAD
  }

  apply(index: number, { id, since, timeMs, command }: Logged): Outcome {
    if (index - since > REQUEST_WINDOW) return { type: 'forgotten' }
    const key = keys.request(since, id)
    const earlier = this.#area.get<Outcome>(key)
    if (earlier) return earlier
    const outcome = this.#head.closed ? ({ type: 'closed' } as const) : this.#run(command, timeMs)
    this.#area.set(key, outcome)
    return outcome
  }

  finish(): void {
    this.#area.set(keys.head, this.#head)
  }

  #run(command: Command, timeMs: number): Outcome {
    switch (command.type) {
      case 'change':
        return this.#change(command, timeMs)
      case 'acquire':
        return this.#acquire(command)
      case 'renew':
      case 'release': {
        const lock = this.#area.get<Lock>(keys.lock(command.key))
        if (lock?.token !== command.token) return { type: 'refused' }
        this.#area.set(
          keys.lock(command.key),
          command.type === 'renew' ? { ...lock, renewals: lock.renewals + 1 } : undefined,
        )
        return { type: 'done' }
      }
      case 'configure':
        return this.#update(
          command.asOf > this.#head.policyAsOf ? { policy: command.policy, policyAsOf: command.asOf } : {},
        )
      case 'close':
        return this.#head.names > 0 && !command.force ? { type: 'refused' } : this.#update({ closed: true })
      case 'recovered':
        return this.#update({ lastToken: this.#head.lastToken + TOKENS_SKIPPED })
    }
  }

  #change({ conditions, changes }: Command & { type: 'change' }, timeMs: number): Outcome {
    for (const [index, condition] of conditions.entries()) {
      const current = this.#area.get<Version>(keys.bound(condition.key)) ?? null
      if (!this.#holds(condition, current)) return { type: 'conflict', condition: index, current }
    }
    // Times are for people. They follow the order of the log, whatever the leaders' clocks say.
    this.#update({ timeMs: Math.max(timeMs, this.#head.timeMs) })
    return { type: 'changed', timeMs: this.#head.timeMs, made: changes.map(({ key, value }) => this.#set(key, value)) }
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

  #set(key: string, value: Value | null): [version: number, revision: number] {
    const area = this.#area
    const { names, policy, timeMs } = this.#head
    const current = area.get<Version>(keys.bound(key))
    if (current === undefined && value === null) return [0, 0]
    const unboundAt = current ? undefined : area.get<number>(keys.unbound(key))
    const [version, revision] = [(current?.version ?? unboundAt ?? 0) + 1, this.#head.revision + 1]
    const made = encode({ key, version, revision, timeMs, value } satisfies Version)

    area.change({ key: keys.bound(key), value: value ? made : undefined })
    if (value === null || unboundAt !== undefined) area.set(keys.unbound(key), value ? undefined : version)
    area.change({ key: keys.history(key, version), value: made })
    area.change({ key: keys.feed(revision), value: made })
    if (policy.history !== null && version > policy.history)
      area.set(keys.history(key, version - policy.history), undefined)
    if (revision > FEED_WINDOW) area.set(keys.feed(revision - FEED_WINDOW), undefined)
    this.#update({ revision, names: names + Number(value !== null) - Number(current !== undefined) })
    return [version, revision]
  }

  #acquire({ key, ttlMs, evict }: Command & { type: 'acquire' }): Outcome {
    const held = this.#area.get<Lock>(keys.lock(key))
    if (held && !(held.token === evict?.token && held.renewals === evict.renewals)) return { type: 'refused' }
    const token = this.#head.lastToken + 1
    this.#update({ lastToken: token })
    this.#area.set(keys.lock(key), { token, renewals: 0, ttlMs } satisfies Lock)
    return { type: 'acquired', token }
  }

  #update(changes: Partial<Head>): Outcome {
    this.#head = { ...this.#head, ...changes }
    return { type: 'done' }
  }
}

/** Removes some of the requests that `apply` will never look up again. Replicas may do so at different times. */
export function forgetOldRequests(area: Area, applied: number): void {
  if (applied <= REQUEST_WINDOW) return
  const old = area.range(keys.request(0, ''), keys.request(applied - REQUEST_WINDOW, ''), MAX_FORGOTTEN_AT_ONCE)
  for (const { key } of old) area.set(key, undefined)
}
