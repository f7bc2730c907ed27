import { minuteOf } from '@shoal/core'
import { purge } from '../space/roots.ts'
import type { Area } from '../store/area.ts'
import type { Value } from './commands.ts'
import { keys, NEW_HEAD, type Dropped, type Head, type Rider } from './layout.ts'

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
    this.head.sizeBytes += sizeOf(value)
    if (value.ref === undefined || content === undefined) return value
    const rider = this.area.get<Rider>(keys.rider(value.ref))
    if (rider === undefined) this.head.contentBytes += value.ref.length + content.length
    this.area.set(keys.rider(value.ref), { ...rider, bytes: content, uses: (rider?.uses ?? 0) + 1 } satisfies Rider)
    return { ...value, rides: true }
  }

  /** A reader may be in the midst of the value, or a writer about to bind it elsewhere, so it stays a root for now. */
  release(value: Value | null): void {
    if (value === null) return
    this.head.sizeBytes -= sizeOf(value)
    const { ref, rides } = value
    if (ref === undefined) return
    const dropped: Dropped = {
      ref,
      ...(rides && { rides }),
      epoch: this.head.fence.epoch,
      minute: minuteOf(this.head.timeMs),
    }
    this.area.set(keys.dropped(dropped), dropped)
    const rider = rides && this.area.get<Rider>(keys.rider(ref))
    if (rider)
      this.area.set(keys.rider(ref), { ...rider, uses: rider.uses - 1, droppedIn: dropped.minute } satisfies Rider)
  }

  /** Forgets the oldest of the values that were let go. False if there are more to forget. */
  purge(floor: number, beforeMs: number): boolean {
    return purge(this.area, floor, beforeMs, ({ ref, rides, minute }) => {
      const rider = rides && this.area.get<Rider>(keys.rider(ref))
      if (!rider || rider.uses > 0 || rider.droppedIn !== minute) return
      this.area.change({ key: keys.rider(ref) })
      this.head.contentBytes -= ref.length + rider.bytes.length
    })
  }

  /** Does `work`, and gives the function that undoes it. */
  tentatively(work: () => void): () => void {
    const head = { ...this.head }
    const undo = this.area.tentatively(work)
    return () => {
      undo()
      Object.assign(this.head, head)
    }
  }

  finish(): void {
    this.area.set(keys.head, this.head)
  }
}

function sizeOf({ size, data }: Value): number {
  return size ?? data?.length ?? 0
}
