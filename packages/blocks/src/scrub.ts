import { answerOf, mapLimited, type Runtime, type ScrubOptions, type ScrubResult } from '@shoal/core'
import { holdersOn, type Holder, type Overlay } from '@shoal/overlay'
import { scrubStep } from './repair/protocol.ts'
import type { ScrubStep } from './repair/scrubber.ts'

const NODES_AT_ONCE = 64

/** Has every node check all of its copies now. */
export async function scrubCluster(
  { runtime, overlay }: { runtime: Runtime; overlay: Overlay },
  { signal, onProgress }: ScrubOptions = {},
): Promise<ScrubResult> {
  const result: ScrubResult = { checked: 0, damaged: 0, mended: 0, skipped: [] }
  const scrub = async (node: Holder): Promise<void> => {
    let after: Uint8Array | null = null
    do {
      const step: ScrubStep | undefined = await answerOf(runtime.transport.call(node, scrubStep, after, { signal }))
      if (step === undefined) {
        if (!node.retired) result.skipped.push(node.name)
        return
      }
      result.checked += step.checked
      result.damaged += step.damaged
      result.mended += step.mended
      onProgress?.({ checked: result.checked })
      after = step.next
    } while (after)
  }
  await mapLimited(holdersOn({ groups: await overlay.survey() }), NODES_AT_ONCE, scrub)
  result.skipped.sort()
  return result
}
