/** The small pieces of a node's state. Each is held in memory, replaced whole on disk, and written again if damaged. */
import type { DamageLog, Scrubbable } from './damage.ts'
import { systemCodeOf } from './errors.ts'
import { answerOf } from './runtime.ts'
import { decodeState, encodeState, type StoredState } from './state-format.ts'
import type { Storage } from './storage.ts'
import type { Schema } from './transport.ts'

type Files = Pick<Storage, 'read' | 'write'>

export interface StateSpec<T> {
  /** The file is `NAME.json`. */
  readonly name: string
  readonly schema: Schema<T>
  /** Keeps `NAME.copy.json` too, for what cannot always be derived again. */
  readonly hasCopy?: boolean
  /** Takes the place of a state that is damaged in every copy. Without it, the damage lasts until the next save. */
  readonly fallback?: T
  /** Parts of the state that are also kept as plain text for other programs, by path. They are never read back. */
  readonly plainFiles?: (state: T) => Record<string, string>
}

interface Reading<T> {
  /** The latest sound copy. */
  readonly latest: StoredState<T> | undefined
  readonly sound: readonly string[]
  readonly damaged: readonly string[]
}

/** Reads a state, and changes nothing. */
export async function readState<T>(files: Pick<Files, 'read'>, spec: StateSpec<T>): Promise<Reading<T>> {
  let latest: StoredState<T> | undefined
  const sound: string[] = []
  const damaged: string[] = []
  for (const path of pathsOf(spec)) {
    const bytes = await contentOf(files, path)
    const stored = bytes && decodeState(path, bytes, spec.schema)
    if (stored) sound.push(path)
    else if (bytes) damaged.push(path)
    if (stored && stored.serial > (latest?.serial ?? -1)) latest = stored
  }
  return { latest, sound, damaged }
}

/** All of one node's state files. */
export class StateFiles implements Scrubbable {
  readonly damage: DamageLog
  readonly #files: Files
  readonly #opened: Pick<StateFile<object>, 'scrub' | 'idle'>[] = []

  constructor(files: Files, damage: DamageLog) {
    this.#files = files
    this.damage = damage
  }

  /** Reads a state, mends its files, and brings them to the current version. A state is opened once. */
  async open<T extends object>(spec: StateSpec<T>): Promise<StateFile<T>> {
    const file = await StateFile.open(this.#files, this.damage, spec)
    this.#opened.push(file)
    return file
  }

  async scrub(): Promise<void> {
    await Promise.all(this.#opened.map((file) => file.scrub()))
  }

  /** Resolves when no write is in progress. */
  async idle(): Promise<void> {
    await Promise.all(this.#opened.map((file) => file.idle()))
  }
}

export class StateFile<T extends object> implements Scrubbable {
  readonly #files: Files
  readonly #damage: DamageLog
  readonly #spec: StateSpec<T>
  #state: T | undefined
  #serial = 0
  /** What each path should hold. */
  #contents = new Map<string, Uint8Array>()
  /** Paths that a crash or a failed write has left behind, which is no damage. */
  #behind = new Set<string>()
  #next: Promise<void> | undefined
  #settled: Promise<unknown> = Promise.resolve()

  static async open<T extends object>(files: Files, damage: DamageLog, spec: StateSpec<T>): Promise<StateFile<T>> {
    const file = new StateFile(files, damage, spec)
    const { latest, sound, damaged } = await readState(files, spec)
    for (const path of damaged)
      damage.found(path, latest ? `${path} is damaged.` : `${path} is damaged, and the node has no sound copy of it.`)
    if (latest === undefined) {
      if (damaged.length > 0 && spec.fallback) await answerOf(file.save(spec.fallback))
    } else if (latest.serial === 0) {
      await file.save(latest.state)
    } else {
      file.#state = latest.state
      file.#expect(latest)
      // The copy is written second, so a crash in the very first save leaves none.
      file.#behind = new Set(latest.serial === 1 ? [...sound, ...pathsOf(spec).slice(1)] : sound)
      await file.scrub()
    }
    return file
  }

  private constructor(files: Files, damage: DamageLog, spec: StateSpec<T>) {
    this.#files = files
    this.#damage = damage
    this.#spec = spec
  }

  /** What was last saved, or else what the disk had. */
  get state(): T | undefined {
    return this.#state
  }

  /** Resolves once this state, or a later one, is durable. At most one write waits behind the one in progress. */
  save(state: T): Promise<void> {
    this.#state = state
    return (this.#next ??= this.#inTurn(async () => {
      this.#next = undefined
      this.#expect({ state: this.#state ?? state, serial: this.#serial + 1 })
      this.#behind = new Set(this.#contents.keys())
      for (const [path, bytes] of this.#contents) await this.#write(path, bytes)
    }))
  }

  /** On a full disk, the damage stays until a later scrub or save. */
  scrub(): Promise<void> {
    return this.#inTurn(async () => {
      for (const [path, bytes] of this.#contents) {
        const found = await contentOf(this.#files, path)
        if (found && Buffer.compare(found, bytes) === 0) {
          this.#noteSound(path)
          continue
        }
        if (!this.#behind.has(path)) this.#damage.found(path, `${path} is ${found ? 'damaged' : 'missing'}.`)
        await answerOf(this.#write(path, bytes))
      }
    })
  }

  /** Resolves when no write is in progress. */
  async idle(): Promise<void> {
    await this.#settled
  }

  #expect(stored: StoredState<T>): void {
    const bytes = encodeState(stored)
    this.#serial = stored.serial
    this.#contents = new Map(pathsOf(this.#spec).map((path) => [path, bytes]))
    for (const [path, text] of Object.entries(this.#spec.plainFiles?.(stored.state) ?? {}))
      this.#contents.set(path, Buffer.from(text))
  }

  async #write(path: string, bytes: Uint8Array): Promise<void> {
    await this.#files.write(path, bytes)
    this.#noteSound(path)
  }

  #noteSound(path: string): void {
    this.#behind.delete(path)
    this.#damage.mended(path)
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#settled.then(work)
    this.#settled = Promise.allSettled([done])
    return done
  }
}

function pathsOf({ name, hasCopy }: Pick<StateSpec<unknown>, 'name' | 'hasCopy'>): string[] {
  return hasCopy ? [`${name}.json`, `${name}.copy.json`] : [`${name}.json`]
}

/** A file on a sector that cannot be read is as good as an empty one. */
async function contentOf(files: Pick<Files, 'read'>, path: string): Promise<Uint8Array | undefined> {
  try {
    return await files.read(path)
  } catch (error) {
    if (systemCodeOf(error) === 'EIO') return new Uint8Array()
    throw error
  }
}
