/**
 * The node's side of one query worker. The evaluator cannot be interrupted, so stopping a query ends its worker.
 * It is a process and not a thread because V8 aborts the whole process when one allocation is far beyond a thread's
 * `resourceLimits`, which a query of one line can bring about.
 */
import { fork, type ChildProcess } from 'node:child_process'
import { setMaxListeners } from 'node:events'
import { existsSync } from 'node:fs'
import { abortable, deferred, invariant, Ref, verifiedBlock, type BlockStore, type Deferred } from '@shoal/core'
import { FaultError, faultOf } from '../failure.ts'
import { batching } from './messages.ts'
import type { BlockReply, BlockRequest, FromWorker, Job, Outcome, ToWorker } from './messages.ts'

const MAX_HEAP_MIB = 512
const START_MS = 30_000
/** V8 aborts or traps at its limit, and the worker's watchdog and the kernel kill. */
const OUT_OF_MEMORY_SIGNALS = new Set(['SIGABRT', 'SIGTRAP', 'SIGILL', 'SIGKILL'])

interface RunOptions {
  /** Takes the blocks that the job makes. */
  readonly store: BlockStore | undefined
  readonly signal: AbortSignal
  readonly timeoutMs: number
}

export class QueryWorker {
  readonly exited: Promise<void>
  readonly #blocks: Pick<BlockStore, 'get'>
  readonly #child: ChildProcess
  readonly #post: (message: ToWorker) => void
  readonly #ended = new AbortController()
  readonly #ready = deferred()
  #running: { outcome: Deferred<Outcome>; store: BlockStore | undefined } | undefined

  constructor(blocks: Pick<BlockStore, 'get'>) {
    this.#blocks = blocks
    setMaxListeners(0, this.#ended.signal)
    const child = (this.#child = spawnWorker())
    // A send fails only if the worker has died, and its exit says more about why.
    this.#post = batching((batch) => child.connected && child.send(batch, () => undefined))
    child.on('message', (batch: FromWorker[]) => batch.forEach((message) => this.#receive(message)))
    child.on('error', (error) => this.end(error))
    this.exited = new Promise((resolve) => {
      child.once('close', (status, signal) => {
        this.end(deathOf(status, signal))
        resolve()
      })
    })
  }

  get isEnded(): boolean {
    return this.#ended.signal.aborted
  }

  /** One job at a time. The time that the worker takes to start is not the job's. */
  async run(job: Job, { store, signal, timeoutMs }: RunOptions): Promise<Outcome> {
    await this.#within(this.#ready.promise, START_MS, () => new Error('a query worker did not start in time'))
    signal.throwIfAborted()
    this.#running = { outcome: deferred(), store }
    this.#post(job)
    const outcome = await this.#within(abortable(this.#running.outcome.promise, signal), timeoutMs, () => {
      const message = `the query was stopped after ${timeoutMs / 1000} s, which is this node's http.queryTimeout`
      return new FaultError({ code: 'QUERY_TIMEOUT', message })
    })
    this.#running = undefined
    if (outcome.type === 'failed') throw new FaultError(outcome.fault)
    return outcome
  }

  /** A job that is running rejects with `reason`. */
  end(reason: unknown): void {
    this.#ended.abort(reason)
    this.#child.kill('SIGKILL')
  }

  /** Ends the worker unless `work` succeeds in time. */
  async #within<T>(work: Promise<T>, timeoutMs: number, late: () => Error): Promise<T> {
    const timer = setTimeout(() => this.end(late()), timeoutMs)
    try {
      return await abortable(work, this.#ended.signal)
    } catch (error) {
      this.end(error)
      throw error
    } finally {
      clearTimeout(timer)
    }
  }

  #receive(message: FromWorker): void {
    if (message.type === 'ready') this.#ready.resolve()
    else if (message.type !== 'get' && message.type !== 'put') this.#running?.outcome.resolve(message)
    else void this.#serve(message).then(this.#post)
  }

  async #serve(request: BlockRequest): Promise<BlockReply> {
    const { id } = request
    // A block that one job read ahead may be awaited by the next, so a read lasts as long as the worker.
    const { signal } = this.#ended
    try {
      const ref = Ref.from(request.ref)
      if (request.type === 'get') return { type: 'got', id, bytes: await this.#blocks.get(ref, { signal }) }
      const store = this.#running?.store
      invariant(store, 'only an update stores blocks')
      const { added } = await store.put(verifiedBlock(ref, request.bytes), { signal })
      return { type: 'stored', id, added }
    } catch (error) {
      return { type: 'refused', id, fault: faultOf(error) }
    }
  }
}

function spawnWorker(): ChildProcess {
  const isSource = import.meta.url.endsWith('.ts')
  // In the bundle, this code is either in an entry or in a chunk, one folder down.
  const places = isSource ? ['./main.ts'] : ['./query-worker.js', '../query-worker.js']
  const entry = places.map((place) => new URL(place, import.meta.url)).find((url) => existsSync(url))
  invariant(entry, 'query-worker.js is installed with the rest of the bundle')
  const loader = isSource ? ['--import', import.meta.resolve('tsx')] : []
  return fork(entry, [String(process.pid)], {
    execArgv: [...loader, `--max-old-space-size=${MAX_HEAP_MIB}`],
    // The node's environment may hold the cluster's secret.
    env: { TZ: process.env.TZ, TMPDIR: process.env.TMPDIR, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  })
}

function deathOf(status: number | null, signal: string | null): Error {
  if (signal === null || !OUT_OF_MEMORY_SIGNALS.has(signal))
    return new Error(`a query worker ended with ${signal ?? `status ${status}`}`)
  const message = `the query was stopped because it needs more than ${MAX_HEAP_MIB} MiB of memory`
  return new FaultError({ code: 'QUERY_TOO_LARGE', message })
}
