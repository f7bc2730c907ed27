import { isAlive } from '@shoal/carp'
import { boundedMap, CorruptError, deferred, isPeerFailure, within, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { MAX_MIRRORS } from '../protocol.ts'
import { nodeOf } from '../voter.ts'
import { askMirror, askMirrorBulk, type Charter, type Reply, type Request } from './protocol.ts'

/** How long a mirror is waited for once we could go on without it: one that should answer, and one that is in doubt. */
const GRACE_MS = { sound: 500, doubtful: 10 }

type Lane = 'control' | 'bulk'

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

  /** Undefined if it does not answer or is damaged, and null if it is no more. */
  async ask(mirror: string, request: Request, lane?: Lane): Promise<Reply | null | undefined> {
    const reply = await this.call(mirror, request, lane)
    return reply instanceof CorruptError ? undefined : reply
  }

  /** As `ask`, but it gives a damaged mirror's refusal. */
  async call(mirror: string, request: Request, lane?: Lane): Promise<Reply | CorruptError | null | undefined> {
    const node = await nodeOf(this.#overlay, mirror)
    if (node === undefined) return undefined
    if (!isAlive(node)) this.#isLate.set(mirror, true)
    const message = { to: mirror, charter: this.#holder.charter, request }
    const reply = await this.#runtime.transport
      .call(node, lane === 'bulk' ? askMirrorBulk : askMirror, message)
      .catch((error: unknown) => {
        if (!isPeerFailure(error)) throw error
        return error instanceof CorruptError ? error : undefined
      })
    this.#isLate.set(mirror, reply === undefined)
    if (reply && !(reply instanceof CorruptError)) this.#holder.learn(reply.charter)
    return reply
  }

  /**
   * The answers of those that did it in time, the quickest first. With `needsOne`, time runs from the first, and it
   * rejects if all that answer are damaged.
   */
  async askAll(mirrors: readonly string[], request: Request, { needsOne }: { needsOne: boolean }): Promise<Heard[]> {
    const { clock } = this.#runtime
    const heard: Heard[] = []
    const answers: unknown[] = []
    const first = deferred()
    const pending = new Set(mirrors)
    const calls = mirrors.map(async (mirror) => {
      const reply = await this.call(mirror, request)
      pending.delete(mirror)
      if (reply !== undefined) answers.push(reply)
      if (reply instanceof CorruptError || reply?.status !== 'done') return
      heard.push({ mirror, reply })
      first.resolve()
    })
    const all = Promise.all(calls)
    if (needsOne) await Promise.race([first.promise, all])
    await within(clock, GRACE_MS.doubtful, all)
    const expected = calls.filter((_, index) => !this.#isLate.get(mirrors[index] ?? ''))
    if (pending.size > 0) await within(clock, GRACE_MS.sound, Promise.all(expected))
    for (const mirror of pending) this.#isLate.set(mirror, true)
    if (needsOne) requireSound(answers)
    return [...heard]
  }
}

/** Throws the first of the mirrors' answers if each of them is that it is damaged. */
export function requireSound(answers: readonly unknown[]): void {
  if (answers.every((answer) => answer instanceof CorruptError) && answers[0]) throw answers[0]
}
