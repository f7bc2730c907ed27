/** Objects in a consistent space, and what their users were told. Every later answer is held against that. */
import { UnknownOutcomeError } from '@shoal/core'
import type { Commit, Item, StoredValue } from '@shoal/names'
import type { SimCluster } from '../sim-cluster.ts'
import { momentOf } from './scenario.ts'
import { newContent, type User } from './user.ts'

interface Rules {
  readonly space: string
  readonly history?: number
  readonly expireMs?: number
}

/** A write that was acknowledged, or may yet take effect. */
interface Write {
  /** None for a removal. */
  readonly value: { readonly ref: string; readonly bytes: Buffer } | undefined
  readonly begunAtMs: number
}

interface Name {
  readonly writes: Set<Write>
  /** By version, what an acknowledgement or a read has said that it is. */
  readonly told: Map<number, Write>
  /** The highest of those. */
  newest: number
}

/** No value is a removal. */
interface Edit {
  readonly key: string
  readonly to?: { readonly value: StoredValue; readonly bytes: Buffer } | undefined
}

export class ObjectLoad {
  readonly counts = { written: 0, read: 0, expired: 0 }
  readonly violations: string[] = []
  readonly space: string
  readonly #sim: SimCluster
  readonly #history: number
  readonly #expireMs: number
  readonly #names = new Map<string, Name>()

  constructor(sim: SimCluster, { space, history = Infinity, expireMs = Infinity }: Rules) {
    this.space = space
    this.#sim = sim
    this.#history = history
    this.#expireMs = expireMs
  }

  /** Several keys make one transaction. */
  async put(user: User, ...keys: string[]): Promise<void> {
    const edits: Edit[] = []
    for (const key of keys) {
      const bytes = newContent(this.#sim.random)
      edits.push({ key, to: { bytes, value: await user.values.putFile(this.space, bytes) } })
    }
    await this.commit(user, edits)
  }

  /** False if a condition of `also` did not hold. */
  async commit(user: User, edits: readonly Edit[], also: Commit = { operations: [] }): Promise<boolean> {
    const begun = edits.map(({ key, to }) => {
      const name = this.#nameOf(key)
      const value = to && { ref: String(to.value.ref), bytes: to.bytes }
      const write = { value, begunAtMs: this.#sim.clock.now() }
      name.writes.add(write)
      return { key, name, write, newest: name.newest }
    })
    const withdraw = (): void => begun.forEach(({ name, write }) => name.writes.delete(write))
    const own = edits.map(({ key, to }) =>
      to ? ({ op: 'set', key, value: to.value } as const) : ({ op: 'unset', key, marker: true } as const),
    )
    const committed = await user.entries
      .commit(this.space, { ...also, operations: [...own, ...also.operations] })
      .catch((error: unknown) => {
        if (!(error instanceof UnknownOutcomeError)) withdraw()
        throw error
      })
    if (!committed.ok) {
      withdraw()
      return false
    }
    for (const [at, { key, name, write, newest }] of begun.entries()) {
      const version = committed.made[at]?.version ?? 0
      // In a limited history, removing what is removed gives the removal that is there.
      const isSameRemoval =
        this.#history < Infinity && version === newest && !write.value && !name.told.get(version)?.value
      if (version <= newest && !isSameRemoval)
        this.#report(key, `got version ${version}, after a user was told of version ${newest}`)
      this.#tell(key, version, write)
      this.counts.written++
    }
    return true
  }

  /** Reads the latest version, and its value. */
  async read(user: User, key: string): Promise<void> {
    const { newest } = this.#nameOf(key)
    const { item } = await user.entries.get(this.space, key, { version: 'latest' })
    if ((item?.version ?? 0) < newest && !(item === undefined && this.#isDue(key, newest)))
      this.#report(key, `was read at version ${item?.version ?? 0}, after a user was told of version ${newest}`)
    if (item) await this.#check(user, item)
    this.counts.read++
  }

  /** Lists every version, and reads them all. No write may be under way. */
  async audit(user: User): Promise<void> {
    const items = await versionsIn(user, this.space)
    await Promise.all(items.map((item) => this.#check(user, item)))
    this.counts.expired = 0
    for (const [key, { told }] of this.#names) {
      const kept = items.filter((item) => item.key === key).map(({ version }) => version)
      const lastDropped = Math.max(0, ...kept) - this.#history
      for (const version of told.keys()) {
        if (kept.includes(version) || version <= lastDropped) continue
        if (this.#isDue(key, version)) this.counts.expired++
        else this.#report(key, `has lost version ${version}`)
      }
    }
    await Promise.all([...this.#names.keys()].map((key) => this.read(user, key)))
  }

  async #check(user: User, { key, version, value }: Item): Promise<void> {
    const { told, writes } = this.#nameOf(key)
    const ref = value && String(value.ref)
    const before = told.get(version)
    if (before && before.value?.ref !== ref) return this.#report(key, `has changed its version ${version}`)
    // Expiry makes removals too, so a removal need not be any user's.
    if (value === undefined && before === undefined && this.#expireMs < Infinity) return
    const write = before ?? [...writes].find((each) => each.value?.ref === ref)
    if (write === undefined) return this.#report(key, `has a version ${version} that nobody wrote`)
    this.#tell(key, version, write)
    const fault = value && write.value && (await user.faultIn(value, write.value.bytes))
    // With no grace, collection may take a value as soon as its version has gone.
    const mayHaveGone = version <= writes.size - this.#history || this.#isDue(key, version)
    if (fault && !(fault === 'is not found' && mayHaveGone))
      this.#report(key, `has a version ${version} whose value ${fault}`)
  }

  #tell(key: string, version: number, write: Write): void {
    const name = this.#nameOf(key)
    const before = name.told.get(version)
    if (before && before.value?.ref !== write.value?.ref) this.#report(key, `has given version ${version} twice`)
    const isRepeat = write.value && [...name.told].some(([other, each]) => each === write && other !== version)
    if (isRepeat) this.#report(key, `has had the write of version ${version} take effect twice`)
    name.told.set(version, write)
    name.newest = Math.max(name.newest, version)
  }

  #isDue(key: string, version: number): boolean {
    const begunAtMs = this.#nameOf(key).told.get(version)?.begunAtMs ?? Infinity
    return this.#sim.clock.now() >= Math.floor(begunAtMs) + this.#expireMs
  }

  #nameOf(key: string): Name {
    const name = this.#names.get(key) ?? { writes: new Set(), told: new Map(), newest: 0 }
    this.#names.set(key, name)
    return name
  }

  #report(key: string, what: string): void {
    this.violations.push(`${momentOf(this.#sim)}, ${this.space}/${key} ${what}`)
  }
}

export async function versionsIn({ entries }: User, space: string): Promise<Item[]> {
  let page = await entries.versions(space)
  const items = [...page.items]
  while (page.next) {
    page = await entries.versions(space, { after: page.next })
    items.push(...page.items)
  }
  return items
}
