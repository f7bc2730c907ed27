import { isAlive } from '@shoal/carp'
import { answerOf, boundedMap, deferred, within, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { MAX_MIRRORS } from '../protocol.ts'
import { nodeOf } from '../voter.ts'
import { askMirror, askMirrorBulk, type Charter, type Reply, type Request } from './protocol.ts'

/** How long a mirror is waited for once we could go on without it: one that should answer, and one that is in doubt. */
const GRACE_MS = { sound: 500, doubtful: 10 }

export interface Heard {
  readonly mirror: string
  readonly reply: Reply
}

/** Calls to the mirrors of one space. A dead one delays its caller once, and not each time. */
export class Peers {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #holder: { readonly charter: Charter; learn(charter: Charter): void }
  readonly #isLate = boundedMap<string, boolean>(2 * MAX_MIRRORS)

  constructor(
    runtime: Runtime,
    overlay: Overlay,
    holder: { readonly charter: Charter; learn(charter: Charter): void },
  ) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#holder = holder
  }

  /** Undefined if it does not answer, and null if it is no more. */
  async ask(mirror: string, request: Request, lane: 'control' | 'bulk' = 'control'): Promise<Reply | null | undefined> {
    const node = await nodeOf(this.#overlay, mirror)
    if (node === undefined) return undefined
    if (!isAlive(node)) this.#isLate.set(mirror, true)
    const message = { to: mirror, charter: this.#holder.charter, request }
    const reply = await answerOf(
      this.#runtime.transport.call(node, lane === 'bulk' ? askMirrorBulk : askMirror, message),
    )
    this.#isLate.set(mirror, reply === undefined)
    if (reply) this.#holder.learn(reply.charter)
    return reply
  }

  /** The answers of those that did it in time, the quickest first. With `needsOne`, time runs from the first. */
  async askAll(mirrors: readonly string[], request: Request, { needsOne }: { needsOne: boolean }): Promise<Heard[]> {
    const { clock } = this.#runtime
    const heard: Heard[] = []
    const first = deferred()
    const pending = new Set(mirrors)
    const calls = mirrors.map(async (mirror) => {
      const reply = await this.ask(mirror, request)
      pending.delete(mirror)
      if (reply?.status !== 'done') return
      heard.push({ mirror, reply })
      first.resolve()
    })
    const all = Promise.all(calls)
    if (needsOne) await Promise.race([first.promise, all])
    await within(clock, GRACE_MS.doubtful, all)
    const expected = calls.filter((_, index) => !this.#isLate.get(mirrors[index] ?? ''))
    if (pending.size > 0) await within(clock, GRACE_MS.sound, Promise.all(expected))
    for (const mirror of pending) this.#isLate.set(mirror, true)
    return [...heard]
  }
}
