/** Several clients that read and swap the same few names, and the history that they make. */
import assert from 'node:assert/strict'
import { checkLinearizable } from '@shoal/harness'
import { ConflictError, NotFoundError, UnknownOutcomeError } from '@shoal/node'
import { pick } from './load.ts'

const KEYS = ['swaps/a', 'swaps/b']
const MAX_STATES = 2_000_000

export class Names {
  #history = []
  /** Expecting the newest value that anyone has seen makes most swaps succeed. */
  #newest = new Map()
  #values = 0
  #clients
  #random

  constructor({ clients }, random) {
    this.#clients = clients
    this.#random = random
  }

  async start(load) {
    await this.#clients[0].spaces.create('swaps', { history: 4 })
    for (const client of this.#clients) {
      load.add('name read', 200, () => this.#read(client, pick(this.#random, KEYS)))
      load.add('name swap', 300, () => this.#swap(client, pick(this.#random, KEYS)))
    }
  }

  async audit() {
    for (const key of KEYS) {
      for (const client of this.#clients) await this.#read(client, key)
      await this.#clients[0].files.get(this.#newest.get(key).ref)
      // No operation spans two names, so each name's history can be judged alone.
      const history = this.#history.filter((operation) => operation.key === key)
      const verdict = checkLinearizable(history, MAX_STATES)
      assert.equal(verdict.result, 'linearizable', `${key}: ${JSON.stringify(verdict)}`)
    }
    const unknown = this.#history.filter(({ outcome }) => outcome === 'unknown').length
    return `${this.#history.length} operations, ${unknown} of unknown outcome`
  }

  async #read({ names }, key) {
    const start = performance.now()
    const entry = await names.lookup(key).catch((error) => {
      if (!(error instanceof NotFoundError)) throw error
    })
    const value = entry ? String(entry.ref) : null
    this.#history.push({ type: 'read', key, value, version: entry?.version, start, end: performance.now() })
    if (entry) this.#note(entry)
  }

  async #swap({ files, names }, key) {
    const value = String(await files.put(`value ${this.#values++}`))
    const expected = this.#newest.get(key)?.ref.toString() ?? null
    const wish = { conditions: [{ key, value: expected }], changes: [{ key, value }] }
    const swap = { type: 'write', key, ...wish, start: performance.now(), end: Infinity, outcome: 'unknown' }
    this.#history.push(swap)
    try {
      const entry = await (expected ? names.update(key, value, expected) : names.bind(key, value))
      Object.assign(swap, { end: performance.now(), outcome: 'done', versions: { [key]: entry.version } })
      this.#note(entry)
    } catch (error) {
      Object.assign(swap, { end: performance.now(), outcome: outcomeOf(error) })
      throw error
    }
  }

  #note(entry) {
    if (entry.version > (this.#newest.get(entry.name)?.version ?? 0)) this.#newest.set(entry.name, entry)
  }
}

/** Any failure that does not call itself unknown is a promise that nothing was changed. */
export function outcomeOf(error) {
  if (error instanceof UnknownOutcomeError) return 'unknown'
  return error instanceof ConflictError ? 'conflict' : 'failed'
}
