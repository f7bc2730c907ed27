/** Users who each take a step at a steady pace, and the tally of how their steps ended. */
import { setTimeout as sleep } from 'node:timers/promises'
import { ConflictError, FullError, UnreachableError } from '@shoal/node'
import { within } from './system.ts'

const STEP_TIMEOUT_MS = 120_000
const MAX_STEPS = 100_000
const BROKEN_CONNECTION = ['ECONNRESET', 'EPIPE', 'ABORT_ERR']

export class Load {
  /** By kind of step: how many succeeded, how the others failed, and when the latest success began. */
  tallies = new Map()
  /** Failures that no fault excuses. */
  surprises = []
  #users: Promise<void>[] = []
  #isStopped = false

  /** `step` may give the word for an outcome that is no success. */
  add(kind, paceMs, step) {
    if (!this.tallies.has(kind)) this.tallies.set(kind, { done: 0, failures: {}, begunAtMs: 0, slowestMs: 0 })
    this.#users.push(this.#repeat(kind, paceMs, step))
  }

  get done() {
    return [...this.tallies.values()].reduce((sum, { done }) => sum + done, 0)
  }

  /** The kinds of which no step has both begun and succeeded since then. */
  stalledSince(atMs) {
    return [...this.tallies].filter(([, { begunAtMs }]) => begunAtMs < atMs).map(([kind]) => kind)
  }

  async stop() {
    this.#isStopped = true
    await Promise.all(this.#users)
  }

  async #repeat(kind, paceMs, step) {
    const tally = this.tallies.get(kind)
    for (let steps = 0; steps < MAX_STEPS && !this.#isStopped; steps++) {
      const atMs = performance.now()
      const failure = await within(STEP_TIMEOUT_MS, kind, step()).catch((error) => {
        if (!excuseFor(error)) this.surprises.push(`${new Date().toISOString()} ${kind}: ${error.stack}`)
        return excuseFor(error) ?? 'surprise'
      })
      if (failure) tally.failures[failure] = (tally.failures[failure] ?? 0) + 1
      else Object.assign(tally, { done: tally.done + 1, begunAtMs: Math.max(tally.begunAtMs, atMs) })
      tally.slowestMs = Math.max(tally.slowestMs, performance.now() - atMs)
      await sleep(Math.max(0, atMs + paceMs - performance.now()))
    }
  }
}

/** The word for a failure that a fault may cause; undefined for any other. */
export function excuseFor(error) {
  if ([UnreachableError, FullError, ConflictError].some((Kind) => error instanceof Kind))
    return error.code.toLowerCase()
  const status = error.$metadata?.httpStatusCode
  if (status === 503 || status === 507) return `http_${status}`
  if (BROKEN_CONNECTION.includes(error.code) || ['AbortError', 'TimeoutError'].includes(error.name)) return 'no_answer'
  return undefined
}

export function pick(random, items) {
  return items[Math.floor(random.next() * items.length)]
}
