/**
 * A pin travels in the terms of its value's root block, so it costs no round trip and needs no catalog. Most values get a
 * name within seconds, and their writer takes the pin back. The holders record the other pins in the catalog.
 */
import { isPlaceable } from '@shoal/carp'
import {
  answerOf,
  boundedMap,
  Budget,
  isPeerFailure,
  listed,
  mapLimited,
  method,
  NotFoundError,
  nothingSchema,
  pagesOf,
  PIN_KINDS,
  Ref,
  refSchema,
  repeat,
} from '@shoal/core'
import type { Clock, PinKind, Runtime, ShoalError } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import { addPins, demandIn, type Access } from '@shoal/names'
import { holdersOn, type Holder, type Overlay } from '@shoal/overlay'
import { z } from 'zod'
import { couldHoldAWrite } from '../warnings.ts'

/** A pin is recorded at the second look that finds it. */
const LOOK_MS = 5000
const PINS_PER_LOOK = 16_384
const PINS_PER_CHANGE = 256
const VALUES_AT_ONCE = 16
const NODES_AT_ONCE = 64
export const MAX_TAKEN_BACK = 1000
/** A root may arrive before the blocks below it. If they are still missing after this long, the write has failed. */
export const INCOMPLETE_FOR_MS = 120_000

/** Has a node record all of its pending pins now, and gives those that it could not, as when the cluster is full. */
const recordPins = method({
  name: 'pins.record',
  lane: 'control',
  timeoutMs: 60_000,
  request: nothingSchema,
  response: z.array(refSchema).max(PINS_PER_LOOK),
})

/** Has a node forget pending pins of these kinds, and says whether it had any. It records none of them after it has answered. */
export const takePinsBack = method({
  name: 'pins.takeBack',
  lane: 'control',
  timeoutMs: 5000,
  request: z.object({
    refs: z.array(refSchema).max(MAX_TAKEN_BACK),
    kinds: z.array(z.enum(PIN_KINDS)).max(2).readonly(),
  }),
  response: z.boolean(),
})

interface Pending {
  readonly ref: Ref
  readonly kind: PinKind
}

/** The pins in a node's block log. */
export class PendingPins {
  readonly #clock: Clock
  readonly #log: BlockLog
  readonly #access: Access
  /** The recording that each pin is part of now. */
  readonly #recording = new Map<string, Promise<unknown>>()
  readonly #turn = new Budget(1)
  readonly #incompleteSinceMs = boundedMap<string, number>(PINS_PER_LOOK)

  constructor(runtime: Runtime, log: BlockLog, access: Access) {
    this.#clock = runtime.clock
    this.#log = log
    this.#access = access
    runtime.transport.handle(recordPins, () => this.#recordAll())
    runtime.transport.handle(takePinsBack, async ({ refs, kinds }) => {
      const had = await Promise.all(refs.map((ref) => this.#takeBack(Ref.decode(ref), kinds)))
      return had.includes(true)
    })
    let due: Ref[] = []
    const look = async (): Promise<void> => {
      const refs = due
      due = log.pinned(due.length === PINS_PER_LOOK ? due.at(-1) : undefined, PINS_PER_LOOK)
      for (const page of pagesOf(refs, PINS_PER_CHANGE)) await this.#record(page)
    }
    repeat(runtime, 'recording pins', LOOK_MS, () => answerOf(look()))
  }

  async #takeBack(ref: Ref, kinds: readonly PinKind[]): Promise<boolean> {
    const kind = this.#log.record(ref)?.terms.pin
    if (kind === undefined || !kinds.includes(kind)) return false
    await this.#clear({ ref, kind })
    await this.#recording.get(ref.toString())
    return true
  }

  async #recordAll(): Promise<Uint8Array[]> {
    const left: Uint8Array[] = []
    const next = (after?: Ref): Ref[] => this.#log.pinned(after, PINS_PER_CHANGE)
    for (let page = next(); page.length > 0; page = next(page.at(-1))) {
      const failure = await this.#record(page)
      if (failure === undefined) continue
      left.push(...page.flatMap((ref) => (this.#pendingOf(ref) ? [ref.bytes] : [])))
      if (left.length > PINS_PER_LOOK) throw failure
    }
    return left
  }

  /** Gives the reason if some value could not be checked. That one does not hold up the others. */
  #record(refs: readonly Ref[]): Promise<ShoalError | undefined> {
    return this.#turn.spend(1, async () => {
      let failure: ShoalError | undefined
      const areWhole = await mapLimited(refs, VALUES_AT_ONCE, (ref) =>
        this.#isWhole(ref).catch((error: unknown) => {
          if (!isPeerFailure(error)) throw error
          failure = error
        }),
      )
      const pins = refs.flatMap((ref, at) => (areWhole[at] && this.#pendingOf(ref)) || [])
      if (pins.length === 0) return failure
      const added = addPins(this.#access, pins)
      const ended = Promise.allSettled([added])
      for (const { ref } of pins) this.#recording.set(ref.toString(), ended)
      await added.finally(() => this.#recording.clear())
      // A full disk keeps the pin, which is then recorded once more.
      await Promise.all(pins.map((pin) => answerOf(this.#clear(pin))))
      return failure
    })
  }

  /** Until it is, the writer's hold keeps its blocks from collection. */
  async #isWhole(ref: Ref): Promise<boolean> {
    const pending = this.#pendingOf(ref)
    if (pending === undefined) return false
    try {
      await this.#access.secure(ref, { demand: await demandIn(this.#access, undefined) })
      return true
    } catch (error) {
      if (!(error instanceof NotFoundError)) throw error
      const sinceMs = this.#incompleteSinceMs.get(ref.toString()) ?? this.#clock.now()
      this.#incompleteSinceMs.set(ref.toString(), sinceMs)
      if (this.#clock.now() - sinceMs > INCOMPLETE_FOR_MS) await this.#clear(pending)
      return false
    }
  }

  #pendingOf(ref: Ref): Pending | undefined {
    const kind = this.#log.record(ref)?.terms.pin
    return kind && { ref, kind }
  }

  #clear({ ref, kind }: Pending): Promise<void> {
    this.#incompleteSinceMs.delete(ref.toString())
    return this.#log.clearPin(ref, kind)
  }
}

/** Has `nodes` record their pins, and gives the nodes that failed, and the pins that the others have left. */
export async function recordPinsOf(
  { transport }: Runtime,
  nodes: readonly Holder[],
): Promise<{ failed: Holder[]; left: Ref[] }> {
  const answers = await mapLimited(nodes, NODES_AT_ONCE, (node) => answerOf(transport.call(node, recordPins, null)))
  return {
    failed: nodes.filter((_, at) => answers[at] === undefined),
    left: answers.flatMap((refs = []) => refs.map((ref) => Ref.decode(ref))),
  }
}

/** Gives the pins that a round will not find in the catalog. It must not go on while there may be others. */
export async function recordAllPins(
  { runtime, overlay }: { runtime: Runtime; overlay: Overlay },
  { nodes, silent }: { nodes: readonly Holder[]; silent: readonly Holder[] },
  onFault: (reason: string) => void,
): Promise<Ref[]> {
  const namesOf = (some: readonly Holder[]): string => listed(some.map(({ name }) => name))
  const { failed, left } = await recordPinsOf(runtime, nodes)
  if (failed.length > 0) onFault(`${namesOf(failed)} could not record the pins of new values`)
  const all = holdersOn({ groups: await overlay.survey() }).filter(({ retired }) => !retired)
  // One of two groups may have taken pins for all the time that the other, and the catalog with it, was down.
  const areTwoGroups = new Set(all.map(({ group }) => group)).size === 2
  const keepers = silent.filter((node) => areTwoGroups || isPlaceable(node))
  if (couldHoldAWrite(keepers, all, overlay.settings.replication))
    onFault(`${namesOf(keepers)} cannot be reached, and may know of pins`)
  return left
}
