/** `gc`, `pin` and `unpin`. */
import { formatBytes, listed, plural } from '@shoal/core'
import { withShoal } from '../connection.ts'
import { print, printEach, tell, withProgress } from '../output.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, resolveSource, type SourceFlags } from '../source.ts'

export function gc(flags: CommonFlags & { grace?: string; uploads?: string }): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const copies = (count: number): string => plural(count, 'copy', 'copies')
    const result = await withProgress((show) =>
      shoal.gc({
        grace: flags.grace,
        uploads: flags.uploads,
        onProgress: ({ marked, removed }) => show(`${plural(marked, 'block')} in use, ${copies(removed)} removed`),
      }),
    )
    const { marked, removed, removedBytes, spared, replaced, skipped } = result
    await print(flags, result, () => [
      `${plural(marked, 'block')} in use, ${copies(removed)} removed, ${formatBytes(removedBytes)} given back`,
      ...(spared > 0 ? [`${copies(spared)} spared, for the grace period or a write that is still open`] : []),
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
