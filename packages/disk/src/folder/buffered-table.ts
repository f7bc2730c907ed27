import { ClosedError, invariant, keyText, type Table, type TableChange, type TableEntry } from '@shoal/core'
import { copyOf, MAX_KEY_BYTES, type LmdbTable } from './lmdb-table.ts'

const COMMIT_DELAY_MS = 1000
const RETRY_DELAY_MS = 10_000
/** A write that finds this much uncommitted waits for a commit, and fails with it. */
const MAX_PENDING_BYTES = 8 * 1024 * 1024
const CHANGE_OVERHEAD_BYTES = 200

/**
 * Shows each write at once and commits many together a moment later, so that no writer waits for LMDB's two fsyncs.
 * What a commit fails to store stays visible and goes with the next, so a full disk does not stop deletions.
 */
export class BufferedTable implements Table {
  readonly #committed: LmdbTable
  /** By the key as Latin-1 text, which sorts as its bytes do. */
  readonly #pending = new Map<string, TableChange>()
  #pendingBytes = 0
  #lastCommit: Promise<unknown> = Promise.resolve()
  #timer: NodeJS.Timeout | undefined
  #roomWait: Promise<void> | undefined
  #isPressed = false
  #closed = false

  constructor(committed: LmdbTable) {
    this.#committed = committed
  }

  get(key: Uint8Array): Uint8Array | undefined {
    this.#requireOpen()
    const change = this.#pending.get(keyText(key))
    return change ? change.value && copyOf(change.value) : this.#committed.get(key)
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    this.#requireOpen()
    const [first, last] = [keyText(start), keyText(end)]
    const changes: TableChange[] = []
    for (const [key, change] of this.#pending) if (key >= first && key < last) changes.push(change)
    if (changes.length === 0) return this.#committed.range(start, end, limit)

    const deletions = changes.filter(({ value }) => value === undefined).length
    const entries = this.#committed.range(start, end, limit + deletions)
    const unchanged = entries.filter(({ key }) => !this.#pending.has(keyText(key)))
    const changed = changes.flatMap(({ key, value }) => (value ? [{ key: copyOf(key), value: copyOf(value) }] : []))
    return [...unchanged, ...changed].sort((a, b) => Buffer.compare(a.key, b.key)).slice(0, limit)
  }

  async write(changes: readonly TableChange[]): Promise<void> {
    const keysFit = changes.every(({ key }) => key.length > 0 && key.length <= MAX_KEY_BYTES)
    invariant(keysFit, `a table's keys have 1 to ${MAX_KEY_BYTES} bytes`)
    if (this.#pendingBytes >= MAX_PENDING_BYTES) this.#roomWait ??= this.#makeRoom()
    // Writers that wait share one promise, and so go on in the order in which they came.
    if (this.#roomWait) await this.#roomWait
    this.#requireOpen()
    for (const { key, value } of changes) {
      this.#setPending(keyText(key), { key: copyOf(key), value: value && copyOf(value) })
    }
    // Halfway there, a commit can still end before any writer has to wait for it.
    const isPressing = this.#pendingBytes >= MAX_PENDING_BYTES / 2 && !this.#isPressed
    if (isPressing) this.#press()
    this.#commitAfter(COMMIT_DELAY_MS)
  }

  async flush(): Promise<void> {
    this.#requireOpen()
    if (this.#roomWait) await this.#roomWait
    await this.#commit()
  }

  async close(): Promise<void> {
    try {
      await this.flush()
    } finally {
      await this.discard()
    }
  }

  /** Closes without committing what is pending. */
  async discard(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#timer)
    await this.#lastCommit
    await this.#committed.close()
  }

  #press(): void {
    this.#isPressed = true
    const rest = (): void => void (this.#isPressed = false)
    this.#commit().then(rest, () => setTimeout(rest, RETRY_DELAY_MS).unref())
  }

  async #makeRoom(): Promise<void> {
    try {
      await this.#commit()
    } finally {
      this.#roomWait = undefined
    }
  }

  /** Nobody waits for this commit. A failure shows at the next `flush`, or in a write that needs the room. */
  #commitAfter(delayMs: number): void {
    if (this.#closed || this.#timer) return
    this.#timer = setTimeout(() => void Promise.allSettled([this.#commit()]), delayMs).unref()
  }

  #commit(): Promise<void> {
    const commit = this.#lastCommit.then(async () => {
      clearTimeout(this.#timer)
      this.#timer = undefined
      const batch = [...this.#pending]
      if (batch.length > 0) await this.#committed.commit(batch.map(([, change]) => change))
      for (const [key, change] of batch) if (this.#pending.get(key) === change) this.#setPending(key, undefined)
    })
    this.#lastCommit = commit.catch(() => this.#commitAfter(RETRY_DELAY_MS))
    return commit
  }

  #setPending(key: string, change: TableChange | undefined): void {
    this.#pendingBytes += memoryBytes(change) - memoryBytes(this.#pending.get(key))
    if (change) this.#pending.set(key, change)
    else this.#pending.delete(key)
  }

  #requireOpen(): void {
    if (this.#closed) throw new ClosedError('the table is closed')
  }
}

function memoryBytes(change: TableChange | undefined): number {
  return change ? CHANGE_OVERHEAD_BYTES + change.key.length + (change.value?.length ?? 0) : 0
}
