import {
  boundedMap,
  Budget,
  errorFromWire,
  errorToWire,
  randomInt,
  ShoalError,
  UnreachableError,
  within,
} from '@shoal/core'
import type { Abortable, CollectOptions, CollectResult, JobStatus, Peer, Runtime, Worker } from '@shoal/core'
import { Marks, type MarksParts } from './marks.ts'
import { collect, POLL_MS, type Patience } from './protocol.ts'
import { Round, type RoundParts } from './round.ts'

const MAX_WAITING = 8

interface Job {
  readonly round: Round
  readonly result: Promise<CollectResult>
}

/** Runs the rounds that this node is asked for, one at a time. */
export class Collector implements Worker {
  readonly #parts: RoundParts & MarksParts
  readonly #usual: Patience
  readonly #turn = new Budget(1)
  readonly #asked = boundedMap<number, Job>(4 * MAX_WAITING)
  readonly #counts = { rounds: 0, failures: 0, removed: 0, removedBytes: 0 }
  #state: JobStatus['state'] = 'idle'

  constructor(parts: RoundParts & MarksParts, usual: Patience) {
    const { clock, transport } = parts.runtime
    this.#parts = parts
    this.#usual = usual
    transport.handle(collect, async ({ id, graceMs = usual.graceMs, uploadsMs = usual.uploadsMs }) => {
      const job = this.#asked.get(id) ?? this.#start({ graceMs, uploadsMs })
      this.#asked.set(id, job)
      const ending = job.result.then(
        (result) => ({ result }),
        (error: unknown) => ({ error: errorToWire(error) }),
      )
      const end = await within(clock, POLL_MS, ending)
      const { marked, removed, removedBytes } = job.round.progress
      return { progress: { marked, removed, removedBytes }, ...end }
    })
  }

  /** `waiting`: the last round could not be finished. */
  get status(): JobStatus {
    return { job: 'collection', state: this.#state, counts: { ...this.#counts } }
  }

  async run(): Promise<CollectResult> {
    return this.#start(this.#usual).result
  }

  #start(patience: Patience): Job {
    if (this.#turn.waiting >= MAX_WAITING)
      throw new UnreachableError(`${MAX_WAITING} rounds of collection are waiting already`)
    const marks = new Marks(this.#parts)
    const round = new Round(this.#parts, marks, patience)
    const run = async (): Promise<CollectResult> => {
      this.#state = 'working'
      try {
        const result = await round.run()
        this.#state = 'idle'
        this.#counts.rounds++
        this.#counts.removed += result.removed
        this.#counts.removedBytes += result.removedBytes
        return result
      } catch (error) {
        this.#state = 'waiting'
        this.#counts.failures++
        if (!(error instanceof ShoalError)) this.#parts.runtime.log.error({ err: error }, 'collection failed')
        throw error
      } finally {
        await marks.discard()
      }
    }
    return { round, result: this.#turn.spend(1, run) }
  }
}

/** Has `node` run a round, and waits for it. The round goes on if the caller leaves. */
export async function askToCollect(
  { transport, random }: Runtime,
  node: Peer,
  patience: Partial<Patience>,
  { signal, onProgress }: Abortable & Pick<CollectOptions, 'onProgress'> = {},
): Promise<CollectResult> {
  const request = { id: randomInt(random, 2 ** 32), ...patience }
  for (;;) {
    const { progress, result, error } = await transport.call(node, collect, request, { signal })
    if (error) throw errorFromWire(error)
    if (result) return result
    onProgress?.(progress)
  }
}
