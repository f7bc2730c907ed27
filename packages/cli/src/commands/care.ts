/** `retire` and `scrub`. */
import { CorruptError, listed, plural } from '@shoal/core'
import { attempt } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { print, tell, withProgress } from '../output.ts'
import type { CommonFlags } from '../program.ts'

export function retire(target: string, flags: CommonFlags & { force?: boolean }): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const retirement = await withProgress((show) =>
      attempt(`retire ${target}`, () =>
        shoal.retire(target, {
          force: flags.force,
          onProgress: ({ blocksLeft }) => show(`${plural(blocksLeft, 'block')} to hand over`),
        }),
      ),
    )
    await print(flags, retirement, () =>
      retirement.nodes.map(({ name, drained }) =>
        drained
          ? `${name} is retired and empty. It can be switched off.`
          : `${name} did not answer, and is forgotten. Its copies are being rebuilt from the others.`,
      ),
    )
  })
}

export function scrub(flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const copies = (count: number): string => plural(count, 'copy', 'copies')
    const result = await withProgress((show) => shoal.scrub({ onProgress: ({ checked }) => show(copies(checked)) }))
    const { checked, damaged, mended, skipped } = result
    await print(flags, result, () => [`${copies(checked)} checked, ${damaged} damaged, ${mended} mended`])
    if (skipped.length > 0) tell(`${listed(skipped)} did not answer, so the copies there were not checked.`)
    if (mended < damaged) {
      throw new CorruptError(
        `${copies(damaged - mended)} could not be mended now. Repair does it once a sound copy, and room, can be had.`,
      )
    }
  })
}
