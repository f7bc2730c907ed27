/** `xml import -r` and `xml export -r`. */
import { formatBytes, InvalidInputError, NotFoundError, plural, ShoalError } from '@shoal/core'
import { download } from '../folders/download.ts'
import { importDocuments } from '../folders/import.ts'
import { including } from '../folders/include.ts'
import { namesIn, type Tally } from '../folders/transfer.ts'
import { readKeyFile } from '../key-file.ts'
import { readSmall } from '../local-files.ts'
import { tell } from '../output.ts'
import { folderAt, run, type Flags } from './folders.ts'
import { MAX_DTD_BYTES } from './values.ts'

/** In the JSON. Standard error names them all. */
const FAILURES_KEPT = 1000

export async function importFolder(
  folder: string,
  prefix: string | undefined,
  flags: Flags & { dtd?: string },
): Promise<void> {
  if (prefix === undefined) throw new InvalidInputError('xml import -r needs SPACE or SPACE/PREFIX after the folder')
  const base = folderAt(prefix)
  const includes = including(flags.include)
  const key = await readKeyFile(flags.keyFile)
  const dtd = flags.dtd === undefined ? undefined : await readSmall(flags.dtd, MAX_DTD_BYTES)
  const failures: string[] = []
  let failed = 0
  const onFailure = (problem: string): void => {
    if (++failed <= FAILURES_KEPT) failures.push(problem)
    tell(problem)
  }

  await run(flags, base, async (common) => {
    const { newBytes, ignored } = await importDocuments({ ...common, folder, key, dtd, includes, onFailure })
    const { files, size, unchanged } = common.tally
    if (files + failed === 0) {
      throw new NotFoundError(
        flags.include
          ? `no file in ${folder} matches ${flags.include.join(' or ')}`
          : `no file in ${folder} has an XML extension. --include GLOB chooses other files.`,
      )
    }
    const rest = `${restOf(common.tally, ignored)}${failed > 0 ? `, ${failed} failed` : ''}`
    return {
      json: { files, size, unchanged, newBytes, ignored, failed, failures },
      lines: [`${plural(files, 'document')}, ${formatBytes(size)} (${formatBytes(newBytes)} new)${rest}`],
    }
  })
  if (failed > 0) throw new ShoalError(`${plural(failed, 'file')} in ${folder} could not be imported`)
}

export async function exportFolder(prefix: string, flags: Flags & { output?: string }): Promise<void> {
  const { output: folder } = flags
  if (!folder || folder === '-') throw new InvalidInputError('xml export -r needs -o FOLDER, for the files to go to')
  const base = folderAt(prefix)
  const key = await readKeyFile(flags.keyFile)

  return run(flags, base, async (common) => {
    let [hasDocument, ignored] = [false, 0]
    for await (const { name, kind } of namesIn(common.shoal, base)) {
      if (kind === 'xml') hasDocument = true
      else if (!name.endsWith('/')) ignored++
    }
    if (!hasDocument) throw new NotFoundError(`${base} has no XML documents. \`shoal get -r\` writes files as well.`)
    await download({ ...common, folder, key, isXmlOnly: true })
    const { files, size, unchanged } = common.tally
    return {
      json: { files, size, unchanged, ignored },
      lines: [`${plural(files, 'document')}, ${formatBytes(size)}${restOf(common.tally, ignored)}`],
    }
  })
}

function restOf({ unchanged }: Tally, ignored: number): string {
  return `${unchanged > 0 ? `, ${unchanged} unchanged` : ''}${ignored > 0 ? `, ${plural(ignored, 'other file')} ignored` : ''}`
}
