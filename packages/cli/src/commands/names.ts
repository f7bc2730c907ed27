/** `ls`, `rm`, `log` and `watch`. */
import { formatBytes, InvalidInputError, Ref } from '@shoal/core'
import { parseName, parsePrefix } from '@shoal/names'
import type { Change } from '@shoal/node'
import { attemptBinding } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { print, printEach } from '../output.ts'
import { printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'

export function list(prefix: string | undefined, flags: CommonFlags & { long?: boolean }): Promise<void> {
  if (prefix !== undefined) parsePrefix(prefix)
  return withShoal(flags, async (shoal) => {
    if (prefix !== undefined) {
      return printEach(
        flags,
        'names',
        shoal.names.list(prefix),
        (entry) => `${flags.long ? `${describe(entry)}  ` : ''}${printable(entry.name)}${markOf(entry)}`,
      )
    }
    const spaces = await shoal.spaces.list()
    return print(flags, { spaces }, () => spaces)
  })
}

export function remove(name: string, flags: CommonFlags & { ifRef?: string; dryRun?: boolean }): Promise<void> {
  if (flags.dryRun) throw new InvalidInputError('--dry-run is for a folder, so it needs -r')
  parseName(name)
  const expected = flags.ifRef === undefined ? undefined : Ref.from(flags.ifRef)
  return withShoal(flags, async (shoal) => {
    const unbind = (): Promise<Change> => shoal.names.unbind(name, expected)
    await print(flags, await attemptBinding(`remove ${name}`, unbind, 'Nothing was changed.'), () => [])
  })
}

export function log(name: string, flags: CommonFlags): Promise<void> {
  parseName(name)
  return withShoal(flags, (shoal) =>
    printEach(flags, 'versions', shoal.names.history(name), (change) => describe(change) + markOf(change)),
  )
}

export async function watch(prefix: string, flags: CommonFlags & { after?: number }): Promise<void> {
  parsePrefix(prefix)
  const stopped = new AbortController()
  // Only the first signal is ours: a second one ends the process at once.
  const stop = (): void => {
    process.off('SIGINT', stop).off('SIGTERM', stop)
    stopped.abort()
  }
  process.on('SIGINT', stop).on('SIGTERM', stop)
  await withShoal(flags, async (shoal) => {
    for await (const change of shoal.names.watch(prefix, { after: flags.after, signal: stopped.signal }))
      await print(flags, change, () => [`${change.revision}  ${describe(change)}  ${printable(change.name)}`])
  }).finally(stop)
}

function markOf({ concurrent }: Change): string {
  return concurrent ? '  (conflict)' : ''
}

/** The columns have fixed widths, since lines are printed before the next ones are known. */
function describe(change: Change): string {
  const value = change.ref ? `${formatBytes(change.size).padStart(9)}  ${change.ref.toString()}` : 'removed'.padStart(9)
  return `${`v${change.version}`.padEnd(4)}  ${change.time.toISOString().replace(/\.\d+/, '')}  ${value}`
}
