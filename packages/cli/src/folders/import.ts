/** Imports a local folder's XML files as documents. A file that cannot be imported does not stop the others. */
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { messageOf } from '@shoal/core'
import { parsePrefix } from '@shoal/names'
import type { Entry } from '@shoal/node'
import { importXml, XmlError, type SavedXml } from '@shoal/xml'
import { attempt } from '../attempt.ts'
import { withInput, type Input } from '../local-files.ts'
import { attributesOf, isClosedToOthers, topMetadataOf, topModeOf } from './attributes.ts'
import { isSpecial, survey, type Item } from './survey.ts'
import { NOWHERE, type Transfer } from './transfer.ts'
import { bindAll, pairsOf, type Binding, type Pair } from './upload.ts'

export interface XmlImport extends Transfer {
  /** Takes a path within the folder. */
  readonly includes: (path: string) => boolean
  readonly dtd: Uint8Array | undefined
  /** Hears of each file or folder that cannot be imported, in a sentence that names it. */
  readonly onFailure: (problem: string) => void
}

/** Gives the size of the blocks that the cluster did not have, and the number of files that were not included. */
export async function importDocuments(transfer: XmlImport): Promise<{ newBytes: number; ignored: number }> {
  const { shoal, base, folder, key, dtd, tally, isDryRun } = transfer
  const { space } = parsePrefix(base)
  const top = topMetadataOf((await attempt(`read ${folder}`, () => stat(folder))).mode)
  const closed = new Map<string, number>()
  let [newBytes, ignored] = [0, 0]

  const wants = (name: string): boolean => {
    const isWanted = transfer.includes(name.slice(base.length))
    if (!isWanted && !name.endsWith('/')) ignored++
    return isWanted
  }
  const hash = (content: Input['content']): Promise<SavedXml> => importXml(NOWHERE, content, { key, dtd })
  const save = async (content: Input['content']): Promise<SavedXml> => {
    const saved = await shoal.xml.import(content, { space, key, dtd, pin: false })
    newBytes += saved.newBytes
    return saved
  }
  const store = async ({ item, entry }: Pair): Promise<Binding[]> => {
    if (item === undefined) return []
    const { name, stats } = item
    // Hashing first means that a repeat sends nothing, and works in a space that is full.
    const isHashed = isDryRun || entry?.kind === 'xml'
    let document = await readWith(transfer, item, isHashed ? hash : save)
    const isSame = document !== undefined && String(document.ref) === String(entry?.ref)
    if (document && isHashed && !isSame && !isDryRun) document = await readWith(transfer, item, save)
    if (!document) return []

    tally.files++
    tally.size += Number(stats.size)
    const mode = Number(stats.mode) & maskFor(name, closed)
    const staysPrivate = (stored: Entry): boolean =>
      isExportedClosed(transfer, stored) ||
      (!isClosedToOthers(mode) && (!isClosedToOthers(topModeOf(top)) || isClosedToOthers(topModeOf(stored.metadata))))
    if (isSame && entry && !entry.concurrent && staysPrivate(entry)) {
      tally.unchanged++
      return []
    }
    await transfer.report('put', name)
    const metadata = { ...(isClosedToOthers(mode) && { mode: mode.toString(8) }), ...top }
    return isDryRun ? [] : [{ name, ref: document.ref, metadata }]
  }

  await bindAll(transfer, 'import', pairsOf(transfer, filesIn(transfer, wants, closed)), store)
  return { newBytes, ignored }
}

/** Notes in `closed` the modes of the folders below the top that others cannot enter or list. */
async function* filesIn(
  { folder, base, onFailure }: XmlImport,
  wants: (name: string) => boolean,
  closed: Map<string, number>,
): AsyncGenerator<Item> {
  for await (const found of survey(folder, base, wants)) {
    if ('problem' in found) onFailure(found.problem)
    else if (found.stats.isSymbolicLink()) onFailure(`${found.path} is a symbolic link, and links are not followed`)
    else if (isSpecial(found.stats)) onFailure(`${found.path} is a pipe, a socket or a device`)
    else if (found.stats.isFile()) yield found
    else if (found.name !== base && (found.stats.mode & 0o005n) !== 0o005n)
      closed.set(found.name, Number(found.stats.mode))
  }
}

/** Folders get no names to keep their modes, so a file loses the rights of those whom a folder above it kept out. */
function maskFor(name: string, closed: ReadonlyMap<string, number>): number {
  let mask = ~0
  for (const { index } of name.matchAll(/\//g)) {
    const mode = closed.get(name.slice(0, index + 1))
    if (mode !== undefined) mask &= (mode & 0o050) === 0o050 ? ~0o007 : ~0o077
  }
  return mask
}

/** Gives nothing if the file is at fault. A failure of the store is thrown, since it would befall every file. */
async function readWith(
  { onFailure }: XmlImport,
  { path }: Item,
  read: (content: Input['content']) => Promise<SavedXml>,
): Promise<SavedXml | undefined> {
  let isOpen = false
  try {
    return await withInput(resolve(path), ({ content }) => {
      isOpen = true
      return read(content)
    })
  } catch (error) {
    if (isOpen && !(error instanceof XmlError)) throw error
    onFailure(isOpen ? `${path}: ${messageOf(error)}` : messageOf(error))
    return undefined
  }
}

function isExportedClosed({ key }: Transfer, { metadata }: Entry): boolean {
  return isClosedToOthers(attributesOf(metadata).mode ?? (key ? 0o600 : ~process.umask()))
}
