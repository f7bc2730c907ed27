/** `backup` and `restore`. */
import { formatBytes, InvalidInputError, plural, type Progress } from '@shoal/core'
import { parseSpace } from '@shoal/names'
import { attempt } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { makeOutputPrivate, withInput, writeWhole } from '../local-files.ts'
import { describeProgress, print, withProgress, writeOut } from '../output.ts'
import type { CommonFlags } from '../program.ts'

export async function backup(
  space: string,
  given: string | undefined,
  flags: CommonFlags & { output?: string },
): Promise<void> {
  parseSpace(space)
  if (given !== undefined && flags.output !== undefined)
    throw new InvalidInputError('give the file once: after the space, or with -o')
  const file = given ?? flags.output ?? '-'
  if (file === '-' && flags.json) throw new InvalidInputError('--json needs -o FILE here, for the backup to go to')
  if (file === '-' && process.stdout.isTTY)
    throw new InvalidInputError('a backup is not for a terminal. Give -o FILE, or redirect it.')

  await withShoal(flags, async (shoal) => {
    let size = 0
    await withProgress(async (show) => {
      const onProgress = (progress: Progress): void => {
        size = progress.bytes
        show(describeProgress(progress))
      }
      const pieces = shoal.backup(space, { onProgress })
      if (file !== '-')
        return attempt(`back up ${space} to ${file}`, () => writeWhole(file, pieces, { isPrivate: true }))
      makeOutputPrivate()
      for await (const piece of pieces) await writeOut(piece)
    })
    if (file !== '-') await print(flags, { space, file, size }, () => [])
  })
}

export function restore(file: string, space: string | undefined, flags: CommonFlags): Promise<void> {
  if (space !== undefined) parseSpace(space)
  if (file === '-' && process.stdin.isTTY)
    throw new InvalidInputError('a backup does not come from a terminal. Give its file, or pipe it in.')
  return withInput(file, ({ label, content, sizeBytes }) =>
    withShoal(flags, async (shoal) => {
      const restored = await withProgress((show) =>
        attempt(`restore ${label}`, () =>
          shoal.restore(content, {
            space,
            onProgress: ({ bytes }) => show(describeProgress({ bytes, totalBytes: sizeBytes })),
          }),
        ),
      )
      const { names, versions, newBytes } = restored
      await print(flags, restored, () => [
        `${restored.space}: ${plural(names, 'name')}, ${plural(versions, 'version')}, ${formatBytes(newBytes)} new`,
      ])
    }),
  )
}
