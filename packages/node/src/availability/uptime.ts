/** How often the cluster's nodes are up, as one node has seen it in the rosters that it has anyway. */
import { isAlive, unretired, type Roster } from '@shoal/carp'
import { answerOf, repeat, type Runtime, type StateFiles } from '@shoal/core'
import { z } from 'zod'

const SAMPLE_MS = 2000
/** What was seen this much observation ago weighs 1/e as much. A week takes in nights and weekends. */
const MEMORY_MS = 7 * 86_400_000
/** After a start, the rosters are those from before it. */
const WARM_UP_MS = 10_000
/** It saves whenever it has seen a tenth more, within these bounds, so that a power cut loses little of what it knows. */
const SAVE_MS = { least: 10_000, most: 600_000 }

const measureSchema = z.object({ uptime: z.number().min(0).max(1), observedMs: z.number().min(0) })

export type Measure = z.infer<typeof measureSchema>

/** Starts measuring, and gives the function that reads the result. */
export async function measureUptime(
  runtime: Runtime,
  stateFiles: StateFiles,
  groups: () => readonly Roster[],
): Promise<() => Measure> {
  const { clock, transport } = runtime
  // A file that is damaged or cannot be written costs only the memory.
  const fallback = { uptime: 1, observedMs: 0 }
  const file = await stateFiles.open({ name: 'uptime', schema: measureSchema, fallback })
  let measure = file.state ?? fallback
  let unsavedMs = 0
  const startedAtMs = clock.now()

  repeat(runtime, 'measuring uptime', SAMPLE_MS, async () => {
    const share = shareUp(groups(), transport.self.id)
    if (share === undefined || clock.now() - startedAtMs < WARM_UP_MS) return
    const observedMs = Math.min(measure.observedMs + SAMPLE_MS, MEMORY_MS)
    measure = { uptime: measure.uptime + (share - measure.uptime) * (SAMPLE_MS / observedMs), observedMs }
    unsavedMs += SAMPLE_MS
    if (unsavedMs < Math.max(SAVE_MS.least, Math.min(SAVE_MS.most, observedMs / 10))) return
    unsavedMs = 0
    await answerOf(file.save(measure))
  })
  return () => (measure.observedMs > 0 ? measure : { ...measure, uptime: shareUp(groups(), transport.self.id) ?? 1 })
}

/** A node is up whenever it looks, so it leaves itself out. If several others all seem down, it is likelier cut off. */
function shareUp(groups: readonly Roster[], self: string): number | undefined {
  const others = groups.flatMap(unretired).filter(({ id }) => id !== self)
  const up = others.filter(isAlive).length
  return up > 0 || others.length === 1 ? up / others.length : undefined
}
