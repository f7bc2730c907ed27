/** A fixed amount of something, such as bytes in flight, lent out first come, first served. */
export class Budget {
  readonly #total: number
  readonly #waiting: { amount: number; grant: () => void }[] = []
  #free: number

  constructor(total: number) {
    this.#total = total
    this.#free = total
  }

  /** How many callers are waiting. */
  get waiting(): number {
    return this.#waiting.length
  }

  /** Waits for `amount` (at most the whole budget), and gives the function that returns it. Call that once. */
  async take(wanted: number): Promise<() => void> {
    const amount = Math.min(wanted, this.#total)
    if (this.#waiting.length === 0 && amount <= this.#free) this.#free -= amount
    else await new Promise<void>((grant) => this.#waiting.push({ amount, grant }))
    return () => this.#give(amount)
  }

  /** Like `take`, if there is enough now. */
  tryTake(amount: number): (() => void) | undefined {
    if (this.#waiting.length > 0 || amount > this.#free) return undefined
    this.#free -= amount
    return () => this.#give(amount)
  }

  /** Runs `work` while holding `amount`. */
  async spend<T>(amount: number, work: () => Promise<T>): Promise<T> {
    const release = await this.take(amount)
    try {
      return await work()
    } finally {
      release()
    }
  }

  #give(amount: number): void {
    this.#free += amount
    for (let next = this.#waiting[0]; next && next.amount <= this.#free; next = this.#waiting[0]) {
      this.#waiting.shift()
      this.#free -= next.amount
      next.grant()
    }
  }
}
