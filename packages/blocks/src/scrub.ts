import { answerOf, compareText, mapLimited, randomInt } from '@shoal/core'
import type { Runtime, ScrubOptions, ScrubResult } from '@shoal/core'
import { holdersOn, type Holder, type Overlay } from '@shoal/overlay'
import { scrub } from './repair/protocol.ts'

const NODES_AT_ONCE = 64

/** Has every node check all of its files now. */
export async function scrubCluster(
  { runtime, overlay }: { runtime: Runtime; overlay: Overlay },
  { signal, onProgress }: ScrubOptions = {},
): Promise<ScrubResult> {
  const result: ScrubResult = { checked: 0, damaged: 0, mended: 0, unmended: [], skipped: [] }
  const caller = randomInt(runtime.random, 2 ** 32)
  const follow = async (node: Holder): Promise<void> => {
    for (let checked = 0; ;) {
      const answer = await answerOf(runtime.transport.call(node, scrub, caller, { signal }))
      if (answer === undefined) {
        if (!node.retired) result.skipped.push(node.name)
        return
      }
      result.checked += answer.checked - checked
      checked = answer.checked
      onProgress?.({ checked: result.checked })
      if (answer.findings === undefined) continue
      const { damaged, mended, unmended } = answer.findings
      result.damaged += damaged
      result.mended += mended
      if (unmended.length > 0) result.unmended.push({ node: node.name, damage: unmended })
      return
    }
  }
  await mapLimited(holdersOn({ groups: await overlay.survey() }), NODES_AT_ONCE, follow)
  result.unmended.sort((a, b) => compareText(a.node, b.node))
  result.skipped.sort()
  return result
}
