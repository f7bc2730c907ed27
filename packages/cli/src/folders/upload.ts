/** Makes the names under a prefix match a local folder. Both come in order, so they are compared as they are read. */
import { readlink, stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { EncryptionKeyError, plural, ShoalError } from '@shoal/core'
import { NoSuchSpaceError, parsePrefix, type Transaction } from '@shoal/names'
import type { Entry, Shoal } from '@shoal/node'
import { attemptBinding } from '../attempt.ts'
import { withInput } from '../local-files.ts'
import { attributesOf, isSameTime, metadataOf, topMetadataOf } from './attributes.ts'
import { isSpecial, survey, type Item } from './survey.ts'
import { batchesOf, forEachFile, hasContent, type Transfer } from './transfer.ts'

type Pair =
  { readonly item: Item; readonly entry: Entry | undefined } | { readonly item: undefined; readonly entry: Entry }
type Binding = Transaction['changes'][number]

/** Gives the size of the blocks that the cluster did not have. */
export async function upload(transfer: Transfer): Promise<number> {
  const { shoal, base, folder, key, tally, isDryRun, report } = transfer
  const { space } = parsePrefix(base)
  let [bound, newBytes, hasExtra] = [0, 0, false]
  const top = topMetadataOf((await stat(folder)).mode)

  const store = async ({ item, entry }: Pair): Promise<Binding[]> => {
    hasExtra ||= item === undefined
    if (item === undefined || isSpecial(item.stats) || (item.isImplied && !entry)) return []
    const { name, stats } = item
    const same = entry && (await isSameValue(transfer, item, entry)) ? entry : undefined
    const isUnchanged = same && !same.concurrent && hasAttributes(same, item)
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

  for await (const pairs of batchesOf(pairsOf(transfer))) {
    const storeAndBind = async (): Promise<void> => {
      const changes = (await forEachFile(transfer, pairs, store)).flat()
      if (changes.length > 0) await shoal.names.updateAll(changes)
      bound += changes.length
    }
    const state = bound === 0 ? undefined : `${plural(bound, 'name')} changed, and the same command does the rest.`
    await attemptBinding(`store ${folder}`, storeAndBind, state)
  }
  // Last, so that a file that has moved is never without a name.
  if (transfer.shouldDelete && hasExtra) await unbindAll(transfer, extraIn(transfer))
  return newBytes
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

async function* extraIn(transfer: Transfer): AsyncGenerator<Entry> {
  for await (const { item, entry } of pairsOf(transfer)) if (item === undefined) yield entry
}

async function* pairsOf({ shoal, base, folder }: Transfer): AsyncGenerator<Pair> {
  const entries = namesSoFar(shoal, base)
  const next = async (): Promise<Entry | undefined> => (await entries.next()).value ?? undefined
  let entry = await next()
  for await (const item of survey(folder, base)) {
    if ('problem' in item) throw new ShoalError(`cannot store ${folder}: ${item.problem}`)
    const name = Buffer.from(item.name)
    for (; entry && Buffer.compare(Buffer.from(entry.name), name) < 0; entry = await next())
      yield { item: undefined, entry }
    const isPaired = entry?.name === item.name
    yield { item, entry: isPaired ? entry : undefined }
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
  if (item.stats.isFile() && Number(item.stats.size) !== entry.size) return false
  return withContent(item, (content) => hasContent(transfer, entry, content)).catch((error: unknown) => {
    if (error instanceof EncryptionKeyError) return false
    throw error
  })
}

function hasAttributes({ metadata }: Entry, { stats }: Item): boolean {
  return metadata?.mode === metadataOf(stats).mode && isSameTime(stats.mtimeNs, attributesOf(metadata).mtimeNs)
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
