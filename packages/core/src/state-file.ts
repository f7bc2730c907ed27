import { requireVersion } from './block.ts'
import { CorruptError, messageOf } from './errors.ts'
import type { Storage } from './storage.ts'
import type { Schema } from './transport.ts'

const VERSION = 1

/** A small piece of a node's state, kept as JSON and replaced whole. */
export class StateFile<T extends object> {
  readonly #storage: Pick<Storage, 'read' | 'write'>
  readonly #path: string
  readonly #schema: Schema<T>
  #latest: T | undefined
  #next: Promise<void> | undefined
  #settled: Promise<unknown> = Promise.resolve()

  constructor(storage: Pick<Storage, 'read' | 'write'>, path: string, schema: Schema<T>) {
    this.#storage = storage
    this.#path = path
    this.#schema = schema
  }

  async load(): Promise<T | undefined> {
    const bytes = await this.#storage.read(this.#path)
    return bytes && parseState(this.#path, bytes, this.#schema)
  }

  /** Resolves once this state, or a later one, is durable. At most one write waits behind the one in progress. */
  save(state: T): Promise<void> {
    this.#latest = state
    if (this.#next) return this.#next
    this.#next = this.#settled.then(() => {
      this.#next = undefined
      const text = JSON.stringify({ version: VERSION, ...this.#latest })
      return this.#storage.write(this.#path, new TextEncoder().encode(`${text}\n`))
    })
    this.#settled = Promise.allSettled([this.#next])
    return this.#next
  }

  /** Resolves when no write is in progress. */
  async idle(): Promise<void> {
    await this.#settled
  }
}

export function parseState<T>(path: string, bytes: Uint8Array, schema: Schema<T>): T {
  const damaged = (cause: unknown): CorruptError =>
    new CorruptError(`${path} in the data folder is damaged: ${messageOf(cause).replace(/\s+/g, ' ').slice(0, 200)}`)
  let state: unknown
  try {
    state = JSON.parse(new TextDecoder().decode(bytes))
  } catch (cause) {
    throw damaged(cause)
  }
  if (state instanceof Object && 'version' in state) requireVersion(path, Number(state.version), VERSION)
  try {
    return schema.parse(state)
  } catch (cause) {
    throw damaged(cause)
  }
}
