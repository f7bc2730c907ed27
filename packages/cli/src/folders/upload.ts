/** Makes the names under a prefix match a local folder. Both come in order, so they are compared as they are read. */
import { readlink, stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { EncryptionKeyError, plural, ShoalError } from '@shoal/core'
import { NoSuchSpaceError, parsePrefix, type Transaction } from '@shoal/names'
import type { Entry, Shoal } from '@shoal/node'
import { attemptBinding } from '../attempt.ts'
import { withInput } from '../local-files.ts'
import {
  attributesOf,
  hasMode,
  isClosedToOthers,
  isSameTime,
  latestTimeIn,
  metadataOf,
  timeOf,
  topMetadataOf,
  topModeOf,
} from './attributes.ts'
import { isSpecial, survey, type Finding, type Item } from './survey.ts'
import { batchesOf, forEachFile, hasContent, Problems, type Transfer } from './transfer.ts'

export type Pair =
  /** `hasNames` says that some stored name is in this folder. */
  | { readonly item: Item; readonly entry: Entry | undefined; readonly hasNames: boolean }
  | { readonly item: undefined; readonly entry: Entry }
export type Binding = Transaction['changes'][number]

/** Gives the size of the blocks that the cluster did not have. */
export async function upload(transfer: Transfer): Promise<number> {
  const { shoal, base, folder, key, tally, isDryRun, report } = transfer
  const { space } = parsePrefix(base)
  let [newBytes, hasExtra] = [0, false]
  const top = topMetadataOf((await stat(folder)).mode)
  if (!transfer.shouldDelete) await refuseObstacles(transfer)

  const store = async (pair: Pair): Promise<Binding[]> => {
    const { item, entry } = pair
    hasExtra ||= item === undefined
    if (item === undefined || isSpecial(item.stats)) return []
    if (!entry && (await isImplied(transfer, item, pair.hasNames))) return []
    const { name, stats } = item
    const same = entry && (await isSameValue(transfer, item, entry)) ? entry : undefined
    const isUnchanged = same && !same.concurrent && hasAttributes(transfer, same, item)
    if (!stats.isDirectory()) {
      tally.files++
      tally.size += Number(stats.size)
      if (isUnchanged) tally.unchanged++
    }
    if (isUnchanged) return []
    await report('put', name)
    if (isDryRun) return []
    const metadata = { ...metadataOf(stats), ...top }
    if (same) return [{ name, ref: same.ref, metadata }]
    const stored = await withContent(item, (content) => shoal.files.import(content, { space, key, pin: false }))
    newBytes += stored.newBytes
    return [{ name, ref: stored.ref, metadata }]
  }

  await bindAll(transfer, 'store', pairsOf(transfer), store)
  // Last, so that a file that has moved is never without a name.
  if (transfer.shouldDelete && hasExtra) await unbindAll(transfer, extraIn(transfer))
  return newBytes
}

/** Has `store` store each pair's value, and binds the names a batch at a time. */
export async function bindAll(
  transfer: Transfer,
  verb: string,
  all: AsyncIterable<Pair>,
  store: (pair: Pair) => Promise<Binding[]>,
): Promise<void> {
  const { shoal, folder } = transfer
  let bound = 0
  for await (const pairs of batchesOf(all)) {
    const storeAndBind = async (): Promise<void> => {
      const changes = (await forEachFile(transfer, pairs, store)).flat()
      if (changes.length > 0) await shoal.names.updateAll(changes)
      bound += changes.length
    }
    const state = bound === 0 ? undefined : `${plural(bound, 'name')} changed, and the same command does the rest.`
    await attemptBinding(`${verb} ${folder}`, storeAndBind, state)
  }
}

export async function unbindAll(
  { shoal, base, tally, isDryRun, report }: Omit<Transfer, 'folder' | 'key' | 'shouldDelete'>,
  entries: AsyncIterable<Entry>,
): Promise<void> {
  for await (const batch of batchesOf(entries)) {
    const changes = batch.map(({ name }) => ({ name, ref: null }))
    const state = `${plural(tally.deleted, 'name')} removed, and the same command does the rest.`
    if (!isDryRun) await attemptBinding(`remove names from ${base}`, () => shoal.names.updateAll(changes), state)
    tally.deleted += batch.length
    for (const { name } of batch) await report('delete', name)
  }
}

/** A name that stays must not need a path as a file which the folder needs as a folder, or the reverse. */
async function refuseObstacles(transfer: Transfer): Promise<void> {
  const obstacles = new Problems()
  // The files whose names this one starts with. Others, such as `a-`, may come between `a` and `a/b`.
  let files: { name: string; isLocal: boolean }[] = []
  for await (const { item, entry } of pairsOf(transfer)) {
    const isLocal = item !== undefined && !isSpecial(item.stats)
    const name = isLocal ? item.name : entry?.name
    if (name === undefined) continue
    files = files.filter((file) => name.startsWith(file.name))
    for (const file of files) {
      if (file.isLocal && !isLocal && name.startsWith(`${file.name}/`))
        obstacles.add(`${name} is in the way of ${file.name}`)
      if (!file.isLocal && isLocal && name === `${file.name}/`) obstacles.add(`${file.name} is in the way of ${name}`)
    }
    if (!name.endsWith('/')) files.push({ name, isLocal })
  }
  obstacles.refuse(
    `store ${transfer.folder}`,
    'Nothing was bound. --delete removes what is in the way, with every other name that the folder lacks.',
  )
}

async function* extraIn(transfer: Transfer): AsyncGenerator<Entry> {
  for await (const { item, entry } of pairsOf(transfer)) if (item === undefined) yield entry
}

export async function* pairsOf(
  { shoal, base, folder }: Transfer,
  found: AsyncIterable<Finding> = survey(folder, base),
): AsyncGenerator<Pair> {
  const entries = namesSoFar(shoal, base)
  const next = async (): Promise<Entry | undefined> => (await entries.next()).value ?? undefined
  let entry = await next()
  for await (const item of found) {
    if ('problem' in item) throw new ShoalError(`cannot store ${folder}: ${item.problem}`)
    const name = Buffer.from(item.name)
    for (; entry && Buffer.compare(Buffer.from(entry.name), name) < 0; entry = await next())
      yield { item: undefined, entry }
    const isPaired = entry?.name === item.name
    const hasNames = item.name.endsWith('/') && entry?.name.startsWith(item.name) === true
    yield { item, entry: isPaired ? entry : undefined, hasNames }
    if (isPaired) entry = await next()
  }
  for (; entry; entry = await next()) yield { item: undefined, entry }
}

async function* namesSoFar(shoal: Shoal, base: string): AsyncGenerator<Entry, void> {
  try {
    yield* shoal.names.list(base)
  } catch (error) {
    if (!(error instanceof NoSuchSpaceError)) throw error
  }
}

async function isSameValue(transfer: Transfer, item: Item, entry: Entry): Promise<boolean> {
  if (item.stats.isDirectory()) return entry.size === 0
  if (item.stats.isFile() && Number(item.stats.size) !== entry.size) return false
  return withContent(item, (content) => hasContent(transfer, entry, content)).catch((error: unknown) => {
    if (error instanceof EncryptionKeyError) return false
    throw error
  })
}

/** Whether the names in a folder say enough about it, so that it needs none of its own. */
async function isImplied({ base }: Transfer, item: Item, hasNames: boolean): Promise<boolean> {
  const { name, path, stats, isEmpty } = item
  if (name === base) return !isEmpty
  return hasNames && hasMode(stats, undefined, false) && isSameTime(stats.mtimeNs, await latestTimeIn(path))
}

/** Whether `get -r` would give the item the attributes that it has. Of the top folder, only whether others may read it counts. */
function hasAttributes({ base, key }: Transfer, entry: Entry, { name, stats }: Item): boolean {
  const { isLink, mode } = attributesOf(entry.metadata)
  if (name === base) {
    const fetched = key ? 0o700 : (mode ?? ~process.umask()) & topModeOf(entry.metadata)
    return isClosedToOthers(fetched) || !isClosedToOthers(Number(stats.mode))
  }
  if (isLink !== stats.isSymbolicLink() && !stats.isDirectory()) return false
  return hasMode(stats, mode, key !== undefined) && isSameTime(stats.mtimeNs, timeOf(entry))
}

/** A link's content is the path that it holds. */
async function withContent<T>(
  { path, stats }: Item,
  work: (content: AsyncIterable<Uint8Array> | Uint8Array) => Promise<T>,
): Promise<T> {
  if (stats.isDirectory()) return work(new Uint8Array())
  if (stats.isSymbolicLink()) return work(await readlink(path, 'buffer'))
  // Resolved, because a file that is called `-` is not standard input.
  return withInput(resolve(path), ({ content }) => work(content))
}
