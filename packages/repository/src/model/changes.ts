/** What a session has changed and not yet saved. */
import { keys, type State } from '../store/layout.ts'
import { MAX_OPERATIONS, tooLarge } from '../store/workspace.ts'
import type { Permission } from '../types.ts'

const MAX_UNSAVED_BYTES = 256 * 1024 * 1024

export interface Place {
  readonly parent: string
  readonly name: string
}

export interface Change {
  readonly id: string
  /** Where the session last saw the node, for a refusal to name. */
  readonly path: string
  /** The stamp that the node must still have: 0 for a new one, and none if only its rights change. */
  readonly stamp?: number | undefined
  readonly place?: Place | undefined
  readonly state?: State | undefined
  readonly rules?: ReadonlyMap<string, Permission | null> | undefined
  /** The node that is to restrict this one, or null to end a restriction. */
  readonly restrictedBy?: string | null | undefined
  /** `seen` is what went with the node, each with its stamp, unless that was too much to list. */
  readonly removal?: { readonly seen: ReadonlyMap<string, number | undefined> | undefined } | undefined
}

export class Changes {
  readonly #byId = new Map<string, Change>()
  readonly #byPlace = new Map<string, string>()
  #sizeBytes = 0

  get size(): number {
    return this.#byId.size
  }

  all(): Change[] {
    return [...this.#byId.values()]
  }

  get(id: string): Change | undefined {
    return this.#byId.get(id)
  }

  isNew(id: string): boolean {
    return this.get(id)?.stamp === 0
  }

  /** Whether the node has left the place where it is saved. */
  hasLeft(id: string): boolean {
    const change = this.get(id)
    return (change?.place ?? change?.removal) !== undefined
  }

  placedAt(parent: string, name: string): string | undefined {
    return this.#byPlace.get(keys.child(parent, name))
  }

  /** Takes all of them, or none. */
  put(...changes: readonly Change[]): void {
    const count = this.size + changes.filter(({ id }) => !this.#byId.has(id)).length
    if (count > MAX_OPERATIONS) throw tooLarge(count, 'nodes', MAX_OPERATIONS)
    const sizeBytes = changes.reduce((total, each) => total + sizeOf(each) - sizeOf(this.get(each.id)), this.#sizeBytes)
    if (sizeBytes > MAX_UNSAVED_BYTES) throw tooLarge(sizeBytes, 'bytes of properties', MAX_UNSAVED_BYTES)
    for (const change of changes) {
      this.#unplace(change.id)
      this.#byId.set(change.id, change)
      if (change.place) this.#byPlace.set(keys.child(change.place.parent, change.place.name), change.id)
    }
    this.#sizeBytes = sizeBytes
  }

  drop(id: string): void {
    this.#unplace(id)
    this.#sizeBytes -= sizeOf(this.get(id))
    this.#byId.delete(id)
  }

  #unplace(id: string): void {
    const place = this.get(id)?.place
    if (place) this.#byPlace.delete(keys.child(place.parent, place.name))
  }
}

function sizeOf(change: Change | undefined): number {
  return change?.state ? JSON.stringify(change.state).length : 0
}
