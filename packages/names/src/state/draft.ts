import { minuteOf } from '@shoal/core'
import type { Area } from '../store/area.ts'
import type { Value } from './commands.ts'
import { keys, NEW_HEAD, type Dropped, type Head } from './layout.ts'

/** A space's state while a run of commands is applied to it. `finish` must follow. */
export class Draft {
  readonly area: Area
  readonly head: { -readonly [Field in keyof Head]: Head[Field] }

  constructor(area: Area) {
    this.area = area
    this.head = { ...NEW_HEAD, ...area.get<Head>(keys.head) }
  }

  /** Accounts for a value that one more version or record is bound to. */
  keep(value: Value): Value {
    this.head.sizeBytes += sizeOf(value)
    return value
  }

  /** A reader may be in the midst of the value, or a writer about to bind it elsewhere, so it stays a root for now. */
  release(value: Value | null): void {
    if (value === null) return
    this.head.sizeBytes -= sizeOf(value)
    if (value.ref === undefined) return
    const dropped: Dropped = { ref: value.ref, epoch: this.head.fence.epoch, minute: minuteOf(this.head.timeMs) }
    this.area.set(keys.dropped(dropped), dropped)
  }

  /** Does `work`, and takes it back if it gives false. */
  atomically(work: () => boolean): boolean {
    const head = { ...this.head }
    const isKept = this.area.atomically(work)
    if (!isKept) Object.assign(this.head, head)
    return isKept
  }

  finish(): void {
    this.area.set(keys.head, this.head)
  }
}

/** What a value counts toward a quota. */
export function sizeOf({ size, data }: Value): number {
  return size ?? data?.length ?? 0
}
