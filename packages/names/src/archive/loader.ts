/** Makes a space from the lines of a backup that has been verified and stored. */
import { createHash } from 'node:crypto'
import { ConflictError, Ref, type Abortable } from '@shoal/core'
import { infoOf, lookUp, statusOf, type Access } from '../client/access.ts'
import { change, type Binding } from '../client/change.ts'
import { NoSuchSpaceError } from '../entries.ts'
import { parseSpace } from '../name.ts'
import type { Edit, SpacePolicy } from '../state/commands.ts'
import type { ValueInfo } from '../types.ts'
import { RESTORING, type Line } from './lines.ts'

const MARKER = { key: RESTORING, record: true } as const

export class Loader {
  readonly #access: Access
  readonly #space: string
  readonly #options: Abortable
  readonly #replaced = new Set<string>()
  #versions = 0
  /** Whether a version may be there already: after an earlier restore, or a retry in an available space. */
  #mayRepeat = false

  constructor(access: Access, space: string, options: Abortable) {
    this.#access = access
    this.#space = parseSpace(space)
    this.#options = options
  }

  /** Refuses what cannot succeed. If an earlier restore is unfinished, gives the id of its backup. */
  async check(): Promise<Uint8Array | undefined> {
    const answer = await lookUp(this.#access, this.#space, MARKER, this.#options).catch((error: unknown) =>
      error instanceof NoSuchSpaceError ? undefined : Promise.reject(error),
    )
    const unfinished = answer?.versions[0]?.value?.data
    if (answer === undefined || unfinished) return unfinished
    throw new ConflictError(`space ${this.#space} exists already. Restore under another name, or remove it first.`)
  }

  async begin(backup: Ref, policy: SpacePolicy): Promise<void> {
    const unfinished = await this.check()
    this.#mayRepeat = unfinished !== undefined || policy.mode === 'available'
    if (unfinished && Buffer.compare(unfinished, backup.bytes) !== 0)
      throw new ConflictError(
        `space ${this.#space} is an unfinished restore of another backup. Restore that one again, or remove the space.`,
      )
    if (unfinished) return
    // A space may be over its quota, and expiry would take old versions from under the newer ones.
    const { quotaBytes: _quotaBytes, expireMs: _expireMs, keepHistoryMs: _keepHistoryMs, ...lenient } = policy
    // No signal here: a space without its marker could not be told from somebody else's.
    await this.#access.use(undefined, ({ catalog }) => catalog.create(this.#space, lenient))
    const steps = [{ op: 'set', ...MARKER, ref: undefined, data: backup.bytes } as const]
    await change(this.#access, this.#space, { conditions: [], steps }, {})
  }

  /** Pages must come last to first, which puts each name's versions oldest first. `vouch` hears of each value. */
  async load(page: readonly Line[], vouch: (ref: Ref, info: ValueInfo) => void): Promise<void> {
    const steps: (Binding | Edit)[] = []
    for (const line of page.toReversed()) {
      const id = idOf(line)
      if (line.type === 'replace') this.#replaced.add(id)
      if (line.type === 'replace' || this.#replaced.has(id)) continue
      if (line.value?.ref) vouch(Ref.decode(line.value.ref), infoOf(line.value))
      if (line.type === 'version') this.#versions++
      steps.push(stepOf(line))
    }
    if (steps.length === 0) return
    const plan = { conditions: [{ ...MARKER, bound: true }], steps }
    const { verdict } = await change(this.#access, this.#space, plan, this.#options)
    if (verdict.type === 'conflict' || (!this.#mayRepeat && verdict.made.some(({ version }) => version === 0)))
      throw new ConflictError(
        `something else wrote to space ${this.#space} during its restore. Remove it and try again.`,
      )
  }

  async finish(policy: SpacePolicy): Promise<{ names: number; versions: number }> {
    await this.#access.use(this.#options, ({ catalog }) => catalog.configure(this.#space, () => policy))
    const { names } = await statusOf(this.#access, this.#space, this.#options)
    await change(this.#access, this.#space, { conditions: [], steps: [{ ...MARKER, value: null }] }, this.#options)
    return { names, versions: this.#versions }
  }
}

function stepOf(line: Exclude<Line, { type: 'replace' }>): Binding | Edit {
  const key = Buffer.from(line.key).toString()
  const value = { ref: line.value?.ref && Ref.decode(line.value.ref), data: line.value?.data }
  if (line.type === 'record') return { op: 'set', key, record: true, ...value, isUncounted: line.value.size === 0 }
  const { version, revision, timeMs, madeWhile } = line
  const as = { version, revision, timeMs, ...(madeWhile && { madeWhile }) }
  const place = { key, as, ...(line.isBeside && { replaces: [] }) }
  return line.value ? { op: 'set', ...place, ...value } : { ...place, value: null }
}

/** A hash, so that long keys take no more memory than short ones. */
function idOf(line: Line): string {
  const isRecord = line.type === 'replace' ? line.record : line.type === 'record'
  return createHash('sha256').update(String(isRecord)).update(line.key).digest('base64')
}
