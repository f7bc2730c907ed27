/** The blocks that one query of the full evaluator holds, and those that its last run missed. */
import { setImmediate } from 'node:timers/promises'
import type { Entry, Link } from '../form/entry.ts'
import type { TreeReader } from '../tree/reader.ts'
import type { QueryError } from './error.ts'
import { MAX_FETCHES, MAX_LOADED_WEIGHT, tooMuch } from './limits.ts'

export const NARROW_IT =
  'Only plain paths stream through a document of any size, so start from one that selects less, such as /a/b[@id = $id]'

/** From the third run on, a missed link brings all that is below it, up to this size, doubled with each run. */
const FIRST_GUESS_BYTES = 64 * 1024

export class Loader {
  readonly #reader: TreeReader
  readonly #blocks = new Map<Link, readonly Entry[]>()
  readonly #missed = new Set<Link>()
  #weight = 0
  #runs = 0
  #failure: QueryError | undefined

  constructor(reader: TreeReader) {
    this.#reader = reader
  }

  /** The entries behind a link, or undefined if this run must do without them. */
  get(link: Link): readonly Entry[] | undefined {
    const known = this.#blocks.get(link)
    if (known) return known
    const cached = this.#reader.peek(link)
    if (cached) this.#keep(link, cached)
    else this.#missed.add(link)
    return cached
  }

  /** Keeps an error that is about to pass through fontoxpath, which would reword it. */
  fail(error: QueryError): QueryError {
    return (this.#failure ??= error)
  }

  /** Calls `run` until it has missed nothing. What an incomplete run returns or throws means nothing. */
  async settle<T>(run: () => T): Promise<T> {
    for (;;) {
      this.#reader.signal?.throwIfAborted()
      try {
        const result = run()
        if (this.#missed.size === 0) return result
      } catch (error) {
        if (this.#failure || this.#missed.size === 0) throw this.#failure ?? error
      }
      await this.#loadMissed()
    }
  }

  async #loadMissed(): Promise<void> {
    const guessBytes = ++this.#runs < 3 ? 0 : FIRST_GUESS_BYTES * 2 ** (this.#runs - 3)
    // Guesses may fill only half of the room, so that they seldom cause a refusal.
    let spareBytes = MAX_LOADED_WEIGHT / 2 - this.#weight
    const pending = [...this.#missed].map((link) => {
      const whole = link.exportedBytes <= Math.min(guessBytes, spareBytes)
      if (whole) spareBytes -= link.exportedBytes
      return { link, whole }
    })
    this.#missed.clear()
    while (pending.length > 0) {
      await Promise.all(
        pending.splice(-MAX_FETCHES).map(async ({ link, whole }) => {
          const entries = this.#blocks.get(link) ?? (await this.#reader.open(link))
          this.#keep(link, entries)
          for (const inner of linksIn(entries, whole)) pending.push({ link: inner, whole })
        }),
      )
      await setImmediate()
    }
  }

  #keep(link: Link, entries: readonly Entry[]): void {
    if (this.#blocks.has(link)) return
    this.#blocks.set(link, entries)
    for (const { weight } of entries) this.#weight += weight
    this.check(this.#weight)
  }

  check(weight: number): void {
    if (weight <= MAX_LOADED_WEIGHT) return
    throw this.fail(tooMuch('the part of the document that it must load', MAX_LOADED_WEIGHT, 'MiB', NARROW_IT))
  }
}

/** The links to the rest of this list, and if `whole` those inside its nodes too. */
function linksIn(entries: readonly Entry[], whole: boolean): Link[] {
  const links = []
  const pending = [...entries]
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    if (entry.type === 'link') links.push(entry)
    else if (!whole) continue
    else if (entry.type === 'element') pending.push(...entry.attributes, ...entry.children)
    else if (typeof entry.value !== 'string') links.push(entry.value)
  }
  return links
}
