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
          ? `${name} is retired and empty: its names, access keys and blocks are wiped. It can be switched off.`
          : `${name} did not answer, and is forgotten. Its copies are being rebuilt from the others. Its disk is not wiped until it runs again.`,
      ),
    )
    if (!flags.json) tell("a retired machine still has the cluster's secret. Delete that before you part with it.")
  })
}

export function scrub(flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const copies = (count: number): string => plural(count, 'copy', 'copies')
    const result = await withProgress((show) => shoal.scrub({ onProgress: ({ checked }) => show(copies(checked)) }))
    const { checked, damaged, mended, unmended, skipped } = result
    await print(flags, result, () => [
      `${copies(checked)} checked, ${damaged} damaged, ${mended} mended`,
      ...unmended.flatMap(({ node, damage }) => damage.map((sentence) => `${node}: ${sentence}`)),
    ])
    if (skipped.length > 0) tell(`${listed(skipped)} did not answer to the end, so not all files there were checked.`)
    if (unmended.length > 0) {
      throw new CorruptError(
        `the damage on ${listed(unmended.map(({ node }) => node))} could not be mended now. ` +
          'It is once a sound copy, and room, can be had. `shoal status` shows it until then.',
      )
    }
  })
}
