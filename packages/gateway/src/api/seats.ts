import { FaultError } from './failure.ts'

/** A bound on the requests of one kind that are open at once. Those beyond it are refused, not queued. */
export class Seats {
  readonly #total: number
  readonly #what: string
  #taken = 0

  constructor(total: number, what: string) {
    this.#total = total
    this.#what = what
  }

  async hold(work: () => Promise<void>): Promise<void> {
    if (this.#taken >= this.#total) {
      const message = `this node has ${this.#total} ${this.#what} open already. Try again, or try another node.`
      throw new FaultError({ code: 'BUSY', message })
    }
    this.#taken++
    try {
      await work()
    } finally {
      this.#taken--
    }
  }
}
