import type { Area } from '../store/area.ts'
import type { Value } from './commands.ts'
import { keys, NEW_HEAD, type Head, type Rider } from './layout.ts'

/** A space's state while a run of commands is applied to it. `finish` must follow. */
export class Draft {
  readonly area: Area
  readonly head: { -readonly [Field in keyof Head]: Head[Field] }

  constructor(area: Area) {
    this.area = area
    this.head = { ...NEW_HEAD, ...area.get<Head>(keys.head) }
  }

  /** Accounts for a value that one more version or record is bound to, and gives it as it is to be stored. */
  keep(value: Value, content: Uint8Array | undefined): Value {
    this.head.sizeBytes += value.size ?? 0
    if (value.ref === undefined || content === undefined) return value
    const rider = this.area.get<Rider>(keys.rider(value.ref))
    if (rider === undefined) this.head.contentBytes += value.ref.length + content.length
    this.area.set(keys.rider(value.ref), { bytes: content, uses: (rider?.uses ?? 0) + 1 } satisfies Rider)
    return { ...value, rides: true }
  }

  /** A reader may just have been given its ref, so a block that rides here stays for now. */
  release(value: Value | null): void {
    this.head.sizeBytes -= value?.size ?? 0
    const rider = value?.rides && value.ref && this.area.get<Rider>(keys.rider(value.ref))
    if (rider && value.ref) this.area.set(keys.rider(value.ref), { ...rider, uses: rider.uses - 1 } satisfies Rider)
  }

  finish(): void {
    this.area.set(keys.head, this.head)
  }
}
