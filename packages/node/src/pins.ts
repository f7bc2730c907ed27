/**
 * Pins need the catalog. A cluster of two groups takes writes with either one down, and the catalog may be down with it.
 * The nodes that are left then keep the pin, and hold collection back, until they can pass it on.
 */
import {
  answerOf,
  epochSchema,
  FullError,
  method,
  nothingSchema,
  Ref,
  refSchema,
  repeat,
  UnreachableError,
} from '@shoal/core'
import type { Abortable, Policy, Runtime, StateFiles } from '@shoal/core'
import { isAlive } from '@shoal/carp'
import { demandIn, pin } from '@shoal/names'
import { holdersOn, type Holder } from '@shoal/overlay'
import { z } from 'zod'
import type { Tools } from './tools.ts'
import { couldHoldAWrite } from './warnings.ts'

const MAX_DEFERRED = 10_000
const RETRY_MS = 5000

const deferPin = method({
  name: 'node.deferPin',
  lane: 'control',
  timeoutMs: 5000,
  request: z.object({ ref: refSchema, since: epochSchema }),
  response: nothingSchema,
})

export async function pinValue(tools: Tools, ref: Ref, options: Abortable = {}): Promise<void> {
  await tools.values.holding([ref], async () => {
    try {
      await pin(tools.access, ref, options)
    } catch (error) {
      if (!(error instanceof UnreachableError) || !(await defer(tools, ref, options))) throw error
    }
  })
}

/** Whether `silent` nodes could be all who know of a pin. */
export function mayHaveDeferredPins(silent: readonly Holder[], nodes: readonly Holder[], policy: Policy): boolean {
  const current = nodes.filter(({ retired }) => !retired)
  return new Set(current.map(({ group }) => group)).size === 2 && couldHoldAWrite(silent, current, policy)
}

async function defer(tools: Tools, ref: Ref, options: Abortable): Promise<boolean> {
  const { runtime, overlay } = tools.backend.session
  const nodes = holdersOn({ groups: await overlay.survey() })
  const isEnough = (keepers: Holder[]): boolean => mayHaveDeferredPins(keepers, nodes, overlay.settings.replication)
  const living = nodes.filter((node) => isAlive(node) && !node.retired)
  if (!isEnough(living)) return false
  const { warrant } = await tools.values.secure(ref, { ...options, demand: await demandIn(tools.access, undefined) })
  const request = { ref: ref.bytes, since: Math.min(warrant.writtenIn, warrant.seenIn) }
  const answers = await Promise.all(living.map((node) => answerOf(runtime.transport.call(node, deferPin, request))))
  return isEnough(living.filter((_, at) => answers[at] === null))
}

const deferredSchema = z.object({ pins: z.record(z.string(), epochSchema) })

/** Keeps the pins that this node is given until `pass` has taken them. Gives the oldest epoch that they rest on. */
export async function keepDeferredPins(
  runtime: Runtime,
  stateFiles: StateFiles,
  pass: (ref: Ref) => Promise<void>,
): Promise<() => number> {
  const fallback: z.infer<typeof deferredSchema> = { pins: {} }
  const file = await stateFiles.open({ name: 'pins', schema: deferredSchema, hasCopy: true, fallback })
  if (file.state === fallback)
    runtime.log.warn({}, 'pins.json and its copy were damaged. Pin again what was pinned while a group was down')
  const pins = new Map(Object.entries(file.state?.pins ?? {}))
  const save = (): Promise<void> => file.save({ pins: Object.fromEntries(pins) })
  runtime.transport.handle(deferPin, async ({ ref, since }) => {
    if (pins.size >= MAX_DEFERRED) throw new FullError(`${MAX_DEFERRED} pins are waiting for the catalog already`)
    pins.set(Ref.decode(ref).toString(), since)
    await save()
    return null
  })
  repeat(runtime, 'passing pins on', RETRY_MS, async () => {
    const before = pins.size
    for (const text of pins.keys()) {
      if (!(await answerOf(pass(Ref.from(text)).then(() => true)))) break
      pins.delete(text)
    }
    if (pins.size !== before) await save()
  })
  return () => Math.min(...pins.values())
}
