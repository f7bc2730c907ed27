export interface Timer {
  readonly dueMs: number
  /** Breaks ties between timers that are due together. */
  readonly order: number
  readonly action: () => void
  /** Its place in the heap, or -1 outside it. */
  index: number
}

/** A binary heap whose timers know their place, so that a cancelled one leaves at once. */
export class TimerHeap {
  readonly #timers: Timer[] = []

  get size(): number {
    return this.#timers.length
  }

  add(timer: Timer): void {
    this.#siftUp(timer, this.#timers.length)
  }

  takeFirst(): Timer | undefined {
    const first = this.#timers[0]
    if (first) this.remove(first)
    return first
  }

  remove(timer: Timer): void {
    const hole = timer.index
    if (hole < 0) return
    timer.index = -1
    const last = this.#timers.pop()
    if (last && last !== timer) this.#siftUp(last, this.#sink(hole))
  }

  /** Moves a hole down to a leaf. The timer that fills it came from a leaf, so it seldom rises far. */
  #sink(hole: number): number {
    for (;;) {
      const left = this.#timers[2 * hole + 1]
      if (left === undefined) return hole
      const right = this.#timers[2 * hole + 2]
      hole = this.#move(right && precedes(right, left) ? right : left, hole)
    }
  }

  #siftUp(timer: Timer, hole: number): void {
    while (hole > 0) {
      const parent = this.#timers[(hole - 1) >> 1]
      if (parent === undefined || precedes(parent, timer)) break
      hole = this.#move(parent, hole)
    }
    this.#move(timer, hole)
  }

  /** Gives the place that `timer` left. */
  #move(timer: Timer, to: number): number {
    const from = timer.index
    this.#timers[to] = timer
    timer.index = to
    return from
  }
}

function precedes(a: Timer, b: Timer): boolean {
  return a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.order < b.order)
}
