/** `gc`, `pin` and `unpin`. */
import { formatBytes, listed, plural, type RoomUse } from '@shoal/core'
import { withShoal } from '../connection.ts'
import { print, printEach, tell, withProgress } from '../output.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, resolveSource, type SourceFlags } from '../source.ts'

const USES: readonly [RoomUse, string][] = [
  ['current', 'in current values'],
  ['pins', 'in pinned values: `shoal pin` lists them, and `shoal unpin` lets one go'],
  [
    'history',
    'in old versions, of removed names too: `shoal space set SPACE --history N` or `--keep-history TIME` drops them',
  ],
  ['grace', 'spared for the grace period or an open write: `shoal gc --grace 0s` frees what was removed now'],
]

export function gc(flags: CommonFlags & { grace?: string; uploads?: string }): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const copies = (count: number): string => plural(count, 'copy', 'copies')
    const result = await withProgress((show) =>
      shoal.gc({
        grace: flags.grace,
        uploads: flags.uploads,
        onProgress: ({ marked, removed }) => show(`${plural(marked, 'block')} kept, ${copies(removed)} removed`),
      }),
    )
    const { marked, removed, removedBytes, heldBytes, replaced, skipped } = result
    await print(flags, result, () => [
      `${plural(marked, 'block')} kept, ${copies(removed)} removed, ${formatBytes(removedBytes)} given back`,
      ...USES.flatMap(([use, what]) => (heldBytes[use] > 0 ? `${formatBytes(heldBytes[use])} ${what}` : [])),
      ...(replaced > 0 ? [`${copies(replaced)} given another policy`] : []),
    ])
    if (skipped.length > 0) tell(`${listed(skipped)} did not answer. A later round sweeps there.`)
  })
}

export function pin(text: string | undefined, flags: CommonFlags & SourceFlags): Promise<void> {
  const source = text === undefined ? undefined : parseSource(text, flags)
  return withShoal(flags, async (shoal) => {
    if (source === undefined) {
      return printEach(flags, 'pins', shoal.pins(), ({ ref, kind, size, time, untilNamed }) =>
        [
          ref.toString(),
          time.toISOString(),
          kind.padEnd(4),
          formatBytes(size),
          ...(untilNamed ? ['until it is named'] : []),
        ].join('  '),
      )
    }
    const { ref } = await resolveSource(shoal, source)
    await shoal.pin(ref)
    await print(flags, { ref }, () => [ref.toString()])
  })
}

export function unpin(text: string, flags: CommonFlags & SourceFlags): Promise<void> {
  const source = parseSource(text, flags)
  return withShoal(flags, async (shoal) => {
    const { ref } = await resolveSource(shoal, source)
    await shoal.unpin(ref)
    await print(flags, { ref }, () => [])
  })
}
