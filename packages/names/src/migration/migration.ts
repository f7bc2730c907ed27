/**
 * Brings a data folder of release 0.1 to today's format. Until `DONE_PATH` is written, the old files are the truth and
 * the new store is a draft, which each attempt starts afresh. From then on it is the other way round.
 */
import { CorruptError, formatBytes, FullError, requireVersion, type Logger, type Storage } from '@shoal/core'
import type { LocalBlocks } from '../store/inline-values.ts'
import { SpaceStore, type StoreOptions } from '../store/space-store.ts'
import { Copier } from './copier.ts'
import { HEADER } from './old-layout.ts'
import { lmdbBytes, OldTable } from './old-table.ts'

const OLD_PATHS = ['tables', 'journals', 'names.json']
const DONE_PATH = 'migrated'
/** Says that the old files were found damaged. They may be the last copy of something, so they stay, and are not read again. */
const DAMAGED_PATH = 'tables/damaged.txt'
const OLD_VERSION = 1
/** For the files of a merge, the write-ahead log, and what the node writes as it starts. */
const SPARE_BYTES = 4 * 1024 * 1024

export interface MigrationParts extends StoreOptions {
  readonly blocks: LocalBlocks
}

/** It must have resolved before the node's store of spaces is opened. */
export type Migration = (parts: MigrationParts) => Promise<void>

/**
 * Undefined if there is nothing to do. It reads all of the old table and changes none of the old files, so release 0.1
 * can still run on a folder that is refused here.
 */
export async function planMigration(
  storage: Storage,
  { isAlone, log }: { isAlone: boolean; log: Logger },
): Promise<Migration | undefined> {
  if (await storage.read(DONE_PATH)) return () => removeOldFiles(storage)
  if (!(await OldTable.exists(storage)) || (await storage.read(DAMAGED_PATH))) return undefined
  log.info({}, 'checking a data folder of release 0.1')
  let sizeBytes: number
  try {
    sizeBytes = await OldTable.use(storage, measure)
  } catch (error) {
    if (!(error instanceof CorruptError)) throw error
    if (isAlone) throw noOtherCopy(error)
    return (parts) => setAside(parts, error)
  }
  await SpaceStore.remove(storage)
  await requireRoom(storage, sizeBytes)
  return migrate
}

/** The size of the rows, which is more than they take in the new table and the block log. */
async function measure(old: OldTable): Promise<number> {
  for (const { version } of await old.values<{ version: number }>(HEADER))
    requireVersion('the table of names', version, OLD_VERSION)
  let sizeBytes = 0
  for await (const rows of old.rows()) for (const { key, value } of rows) sizeBytes += key.length + value.length
  return sizeBytes
}

async function requireRoom(storage: Storage, rowBytes: number): Promise<void> {
  const neededBytes = rowBytes + (await lmdbBytes(storage, 'blocks')) + SPARE_BYTES
  const lackingBytes = neededBytes - (storage.room?.forCompactionBytes ?? Infinity)
  if (lackingBytes <= 0) return
  throw new FullError(
    `the data folder is from release 0.1, and migrating it needs ${formatBytes(neededBytes)} of free room. ` +
      `Free ${formatBytes(lackingBytes)} more on its disk, and start the node again. Its data is unchanged.`,
  )
}

async function migrate(parts: MigrationParts): Promise<void> {
  const { storage, log } = parts
  log.info({}, 'migrating the data folder from release 0.1')
  const { store } = await SpaceStore.open(parts)
  await OldTable.use(storage, (old) => new Copier({ ...parts, old, store }).run()).finally(() => store.close())
  await storage.write(DONE_PATH, Buffer.from('The files of release 0.1 are being removed.\n'))
  await removeOldFiles(storage)
  log.info({}, 'migrated the data folder')
}

async function removeOldFiles(storage: Storage): Promise<void> {
  for (const path of [...OLD_PATHS, DONE_PATH]) await storage.remove(path)
}

/** The node has no replicas then. Their leaders notice, and take it back as a learner under a new voter id. */
async function setAside({ storage, damage }: MigrationParts, { message }: CorruptError): Promise<void> {
  const advice = 'Once `shoal status` has no warnings, tables/, journals/ and names.json may be deleted.'
  damage.found('names', `Its names were not migrated from release 0.1, because ${message}. ${advice}`)
  await storage.write(DAMAGED_PATH, Buffer.from(`${message}.\nThe node gets its names from the others. ${advice}\n`))
  damage.mended('names')
}

function noOtherCopy(cause: CorruptError): CorruptError {
  return new CorruptError(
    `the data folder cannot be migrated from release 0.1, because ${cause.message}. No other node has its names, and ` +
      'nothing was changed. Put the folder back from a copy; or use `shoal backup` of release 0.1 on what it can still ' +
      'read, and `shoal restore` with an empty folder.',
    { cause },
  )
}
