/** What the SDK and the gateway are both made of: a session's store and names, with waits that `close` ends. */
import { abortable, ClosedError, whenAborted, type Abortable, type BlockStore } from '@shoal/core'
import type { Access } from '@shoal/names'
import { Documents } from './documents.ts'
import { Pins } from './pins/pins.ts'
import type { Session } from './session.ts'
import { Values } from './values.ts'

/** Where the SDK's steps run. */
export interface Backend {
  readonly session: Session
  use<T>(step: (session: Session) => Promise<T>): Promise<T>
  close(): Promise<void>
}

export function backendOf(session: Session): Backend {
  return { session, use: (step) => step(session), close: () => session.close() }
}

export class Tools {
  readonly backend: Backend
  /** For reading. A value is written through `values.write`. */
  readonly store: BlockStore
  readonly values: Values
  readonly documents: Documents
  readonly pins: Pins
  readonly access: Access
  readonly #open = new AbortController()
  #closed: Promise<void> | undefined

  constructor(backend: Backend) {
    this.backend = backend
    const { lost } = backend.session
    whenAborted(lost, () => this.#open.abort(lost?.reason))
    this.store = {
      get: (ref, options) => this.use(options, async ({ store }) => store.get(ref, { sizeBytes: options?.sizeBytes })),
      put: () => Promise.reject(new Error('invariant broken: a block is written within a hold')),
    }
    this.values = new Values(this)
    this.documents = new Documents(this)
    this.pins = new Pins(this)
    this.access = {
      use: (options, step) => this.use(options, step),
      secure: (ref, options) => this.values.secure(ref, options),
      noteBound: (ref, info, warrant) => this.values.note(ref, warrant, info),
      holding: (refs, work) => this.values.holding(refs, work),
      noteNamed: (ref) => this.pins.noteNamed(ref),
      beginTry: () => this.pins.beginTry(),
    }
  }

  /** Whatever `work` is waiting for, a user's source included, the caller's signal and `close` end the wait. */
  async guard<T>(options: Abortable | undefined, work: () => Promise<T>): Promise<T> {
    this.#open.signal.throwIfAborted()
    options?.signal?.throwIfAborted()
    return abortable(work(), this.#open.signal, options?.signal)
  }

  use<T>(options: Abortable | undefined, step: (session: Session) => Promise<T>): Promise<T> {
    return this.guard(options, () => this.backend.use(step))
  }

  close(): Promise<void> {
    this.#open.abort(new ClosedError('this Shoal node or client is closed'))
    return (this.#closed ??= this.pins.close().finally(() => this.backend.close()))
  }
}
