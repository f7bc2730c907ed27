/** How nodes that are short of room get a round of collection before it is due. */
import { answerOf, method, nothingSchema, type Clock } from '@shoal/core'
import type { Session } from './session.ts'

const TELL_MS = 5000
/** A shortage is over when no node has told of it for this long. */
const HEARD_FOR_MS = 3 * TELL_MS
/** The pause after such a round. It doubles while the shortage lasts, since the room may all be needed. */
const PAUSE_MS = { first: HEARD_FOR_MS, longest: 600_000 }
/** However long they take, such rounds fill at most a sixth of the time. */
const REST_FACTOR = 5

const tellShortage = method({
  name: 'collection.shortage',
  lane: 'control',
  timeoutMs: 5000,
  request: nothingSchema,
  response: nothingSchema,
})

type Parts = Pick<Session, 'runtime' | 'store' | 'catalog'>

/** Tells the catalog's leader while this node is short of room, and as that leader, paces the rounds. */
export class Shortage {
  readonly #parts: Parts
  readonly #clock: Clock
  #toldAtMs = -Infinity
  #heardAtMs = -Infinity
  #restUntilMs = -Infinity
  #pauseMs = PAUSE_MS.first

  constructor(parts: Parts) {
    const { clock, transport } = parts.runtime
    this.#parts = parts
    this.#clock = clock
    transport.handle(tellShortage, () => {
      if (!this.#isOn) this.#pauseMs = PAUSE_MS.first
      this.#heardAtMs = clock.now()
      return null
    })
  }

  /** To be called every few seconds. */
  async tell(): Promise<void> {
    const { runtime, store, catalog } = this.#parts
    if (!store.warden?.isShortOfRoom || this.#clock.now() - this.#toldAtMs < TELL_MS) return
    this.#toldAtMs = this.#clock.now()
    const leader = await answerOf(catalog.leader())
    if (leader) await answerOf(runtime.transport.call(leader, tellShortage, null))
  }

  get wantsRound(): boolean {
    return this.#isOn && this.#clock.now() >= this.#restUntilMs
  }

  /** Hears that a round has ended, well or not. */
  onRound(tookMs: number): void {
    // What was heard before the round's end may no longer be so, and has lapsed by the end of the pause.
    const pauseMs = Math.max(this.#pauseMs, REST_FACTOR * tookMs)
    this.#restUntilMs = this.#clock.now() + pauseMs
    this.#pauseMs = Math.min(2 * this.#pauseMs, PAUSE_MS.longest)
  }

  get #isOn(): boolean {
    return this.#clock.now() - this.#heardAtMs < HEARD_FOR_MS
  }
}
