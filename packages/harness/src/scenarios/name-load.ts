import { ConflictError, NotFoundError, randomInt, shuffled, UnknownOutcomeError, type Ref } from '@shoal/core'
import type { Change, Names } from '@shoal/names'
import type { Operation, Write } from '../linearizability.ts'
import type { SimCluster } from '../sim-cluster.ts'
import { pick } from './scenario.ts'

export const SPACE = 's'
/** So few that users keep getting in each other's way. */
export const KEYS = ['a', 'b', 'c'].map((key) => `${SPACE}/${key}`)

type Wish = Pick<Write, 'conditions' | 'changes'>

/** Users' operations on a few names, and the history that they make. */
export class NameLoad {
  readonly history: Operation[] = []
  /** Every version that a user was told of. */
  readonly told: Change[] = []
  readonly values: readonly string[]
  readonly #sim: SimCluster
  /** Expecting the newest value that anyone has seen makes most swaps succeed. */
  readonly #newest = new Map<string, Change>()
  /** Counts starts and ends, which orders even those of one virtual moment. */
  #events = 0

  constructor(sim: SimCluster, values: readonly Ref[]) {
    this.#sim = sim
    this.values = values.map(String)
  }

  /** One operation, of any kind. */
  act(names: Names): Promise<unknown> {
    const { random } = this.#sim
    const [key = '', other = '', third = ''] = shuffled(random, KEYS)
    const value = pick(random, this.values) ?? ''
    const expected = this.#expect(key)
    const swap = { conditions: [{ key, value: expected }], changes: [{ key, value }] }
    switch (randomInt(random, 10)) {
      case 0:
      case 1:
        return this.#write(swap, () => (expected ? names.update(key, value, expected) : names.bind(key, value)))
      case 2:
        return this.#write({ ...swap, conditions: [] }, () => names.update(key, value))
      case 3:
        return this.#write({ conditions: [{ key, value: expected ?? true }], changes: [{ key, value: null }] }, () =>
          names.unbind(key, expected ?? undefined),
        )
      case 4:
      case 5: {
        const conditions = [key, other].map((each) => ({ key: each, value: this.#expect(each) }))
        const changes = [...swap.changes, { key: third, value: expected }]
        return this.#write({ conditions, changes }, () =>
          names.transaction({
            conditions: conditions.map((each) => ({ name: each.key, ref: each.value })),
            changes: changes.map((each) => ({ name: each.key, ref: each.value })),
          }),
        )
      }
      default:
        return this.read(names, key)
    }
  }

  /** False if it got no answer. */
  async read(names: Names, key = pick(this.#sim.random, KEYS) ?? ''): Promise<boolean> {
    const start = ++this.#events
    try {
      const entry = await names.lookup(key)
      const { ref, version } = entry
      this.history.push({ type: 'read', start, end: ++this.#events, key, value: String(ref), version })
      this.#note(entry)
    } catch (error) {
      this.#sim.noteFailure(error)
      if (!(error instanceof NotFoundError)) return false
      this.history.push({ type: 'read', start, end: ++this.#events, key, value: null })
    }
    return true
  }

  async #write(wish: Wish, send: () => Promise<Change | Change[]>): Promise<void> {
    // It stays unknown if its node crashes, for then it never ends.
    const begun: Write = { type: 'write', ...wish, start: ++this.#events, end: Infinity, outcome: 'unknown' }
    const index = this.history.push(begun) - 1
    try {
      const made = [await send()].flat()
      const versions = Object.fromEntries(made.map(({ name, version }) => [name, version]))
      this.history[index] = { ...begun, end: ++this.#events, outcome: 'done', versions }
      for (const change of made) this.#note(change)
    } catch (error) {
      this.#sim.noteFailure(error)
      this.history[index] = { ...begun, end: ++this.#events, outcome: outcomeOf(error) }
    }
  }

  #expect(key: string): string | null {
    return this.#newest.get(key)?.ref?.toString() ?? null
  }

  #note(change: Change): void {
    this.told.push(change)
    if (change.version > (this.#newest.get(change.name)?.version ?? 0)) this.#newest.set(change.name, change)
  }
}

function outcomeOf(error: unknown): Write['outcome'] {
  if (error instanceof UnknownOutcomeError) return 'unknown'
  return error instanceof ConflictError || error instanceof NotFoundError ? 'conflict' : 'failed'
}
