/** `put -r`, `get -r` and `rm -r`. */
import { realpath } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { ConflictError, formatBytes, InvalidInputError, plural } from '@shoal/core'
import { parsePrefix } from '@shoal/names'
import type { Shoal } from '@shoal/node'
import { attempt } from '../attempt.ts'
import { configFile, embeddedFolder, withShoal } from '../connection.ts'
import { download } from '../folders/download.ts'
import { isSpecial, survey } from '../folders/survey.ts'
import { namesIn, Problems, type Tally, type Transfer } from '../folders/transfer.ts'
import { unbindAll, upload } from '../folders/upload.ts'
import { readKeyFile, type KeyFlags } from '../key-file.ts'
import { ifAbsent } from '../local-files.ts'
import { print, tell, withProgress, writeOut } from '../output.ts'
import { jsonOf, printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'
import type { FolderFlags } from './values.ts'

export type Flags = CommonFlags & KeyFlags & FolderFlags

interface Summary {
  readonly json: object
  readonly lines: readonly string[]
}

export async function putFolder(folder: string, prefix: string | undefined, flags: Flags): Promise<void> {
  if (prefix === undefined) throw new InvalidInputError('put -r needs SPACE or SPACE/PREFIX after the folder')
  const base = folderAt(prefix)
  const key = await readKeyFile(flags.keyFile)
  const skipped = await checkFolder(folder, base, flags)

  return run(flags, base, async (common) => {
    const newBytes = await upload({ ...common, folder, key })
    const { files, size, unchanged, deleted } = common.tally
    if (files === 0 && !flags.dryRun) await ensureSpace(common.shoal, parsePrefix(base).space)
    const rest = `${unchanged > 0 ? `, ${unchanged} unchanged` : ''}${deleted > 0 ? `, ${deleted} removed` : ''}`
    return {
      json: { ...common.tally, newBytes, skipped },
      lines: [`${plural(files, 'file')}, ${formatBytes(size)} (${formatBytes(newBytes)} new)${rest}`],
    }
  })
}

export async function getFolder(prefix: string, flags: Flags & { output?: string }): Promise<void> {
  const { output: folder } = flags
  if (!folder || folder === '-') throw new InvalidInputError('get -r needs -o FOLDER, for the files to go to')
  const base = folderAt(prefix)
  const key = await readKeyFile(flags.keyFile)
  if (flags.delete) await requireSpared(folder, [flags.keyFile, configFile(flags) ?? embeddedFolder()])

  return run(flags, base, async (common) => {
    await download({ ...common, folder, key })
    return { json: common.tally, lines: [] }
  })
}

export function removeFolder(prefix: string, flags: Flags): Promise<void> {
  const base = folderAt(prefix)
  return run(flags, base, async (common) => {
    await unbindAll(common, namesIn(common.shoal, base))
    const { deleted } = common.tally
    return { json: { deleted }, lines: [`${plural(deleted, 'name')} removed`] }
  })
}

/** Here a prefix is a folder, so `s/a` has nothing to do with `s/ab`. */
export function folderAt(prefix: string): string {
  const base = prefix.endsWith('/') ? prefix : `${prefix}/`
  parsePrefix(base)
  return base
}

/** All of a folder is checked before any of it is sent. Gives the special files that are left out. */
async function checkFolder(folder: string, base: string, { skipSpecial }: Flags): Promise<string[]> {
  const [problems, special] = [new Problems(), new Problems()]
  const skipped: string[] = []
  for await (const found of survey(folder, base)) {
    if ('problem' in found) problems.add(found.problem)
    else if (!isSpecial(found.stats)) continue
    else if (skipSpecial) skipped.push(found.path)
    else special.add(`${found.path} is a pipe, a socket or a device`)
  }
  problems.refuse(`store ${folder}`, 'Nothing was bound.')
  special.refuse(`store ${folder}`, 'Nothing was bound. --skip-special leaves such files out.')
  for (const path of skipped) tell(`skipping ${path}: it is a pipe, a socket or a device.`)
  return skipped
}

/** Without its key or its store, nothing that is stored could be read again. */
async function requireSpared(folder: string, needed: readonly (string | undefined)[]): Promise<void> {
  const realOf = (path: string): Promise<string | undefined> =>
    attempt(`read ${path}`, () => realpath(path).catch(ifAbsent))
  const target = await realOf(folder)
  if (target === undefined) return
  for (const path of needed) {
    const real = path && (await realOf(path))
    if (!real || !join(real, sep).startsWith(join(target, sep))) continue
    throw new InvalidInputError(
      `--delete could remove ${path}, which this command needs. Nothing was written. Choose a target that does not hold it.`,
    )
  }
}

/** A dry run prints each change as it is found: as a line, or in the `changes` of its JSON. */
export function run(
  flags: Flags,
  base: string,
  work: (common: Omit<Transfer, 'folder' | 'key'>) => Promise<Summary>,
): Promise<void> {
  const [isDryRun, shouldDelete] = [flags.dryRun === true, flags.delete === true]
  const tally: Tally = { files: 0, size: 0, unchanged: 0, deleted: 0 }
  const opening = '{"changes":['
  let changes = 0

  return withShoal(flags, async (shoal) => {
    const { json, lines } = await withProgress((show) => {
      const onProgress = (): void => {
        const seen = tally.files > 0 ? `${plural(tally.files, 'file')}, ${formatBytes(tally.size)}, ` : ''
        if (!isDryRun) show(seen + plural(changes, 'change'))
      }
      const report: Transfer['report'] = async (action, path) => {
        const before = changes++ === 0 ? opening : ','
        onProgress()
        if (isDryRun) await writeOut(flags.json ? before + jsonOf({ action, path }) : `${action} ${printable(path)}\n`)
      }
      return work({ shoal, base, shouldDelete, isDryRun, tally, report, onProgress })
    })
    if (!isDryRun) await print(flags, json, () => lines)
    else if (flags.json) await writeOut(`${changes === 0 ? opening : ''}],${jsonOf(json).slice(1)}\n`)
  })
}

/** An empty folder has no name to bind, and still comes back. */
async function ensureSpace(shoal: Shoal, space: string): Promise<void> {
  await shoal.spaces.create(space).catch((error: unknown) => {
    if (!(error instanceof ConflictError)) throw error
  })
}
