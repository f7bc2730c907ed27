const MAX_IN_FLIGHT = 16

/** What a leader knows of one member's log, and how fast it may send. */
export class Progress {
  /** Its log is known to equal ours up to here. */
  match = 0
  next: number
  /** `probing` sends one append at a time, until one matches. `streaming` sends ahead. */
  mode: 'probing' | 'streaming' | 'snapshot' = 'probing'
  /** Ticks since it last answered, and since its log last grew or had no need to. */
  silentTicks = 0
  stalledTicks = 0
  /** The latest round of heartbeats that it has answered. */
  round = 0
  /** Orders the members by when they answered that round. */
  heardAs = 0
  /** Whether its state is damaged. Undefined until it has said. */
  needsSnapshot: boolean | undefined
  /** A snapshot is on its way to it. Entries go on meanwhile, unless its mode is `snapshot`. */
  isShipping = false
  /** Where each unanswered append ends. */
  #inFlight: number[] = []

  constructor(next: number) {
    this.next = next
  }

  get maySend(): boolean {
    return this.mode !== 'snapshot' && this.#inFlight.length < (this.mode === 'probing' ? 1 : MAX_IN_FLIGHT)
  }

  onSent(lastIndex: number): void {
    this.#inFlight.push(lastIndex)
    if (this.mode === 'streaming') this.next = lastIndex + 1
  }

  onAppended(index: number): void {
    if (index < this.match) return
    if (index > this.match) this.stalledTicks = 0
    this.match = index
    if (this.mode === 'snapshot') return
    this.#inFlight = this.mode === 'streaming' ? this.#inFlight.filter((end) => end > index) : []
    this.next = this.mode === 'streaming' ? Math.max(this.next, index + 1) : index + 1
    this.mode = 'streaming'
  }

  onMismatch(index: number, hint: number): void {
    const isStale = this.mode === 'probing' ? index !== this.next - 1 : index <= this.match
    if (!isStale && this.mode !== 'snapshot') this.probeFrom(Math.min(index, hint + 1))
  }

  /** It may have lost entries that it had acknowledged. */
  onDoubt(next: number): void {
    this.match = 0
    this.probeFrom(next)
  }

  probeFrom(next: number): void {
    this.mode = 'probing'
    this.next = Math.max(this.match + 1, next)
    this.#inFlight = []
    this.stalledTicks = 0
  }
}
