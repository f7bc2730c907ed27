import { CorruptError } from '@shoal/core'
import { storeInlineValues, type LocalBlocks } from './inline-values.ts'
import { SpaceStore, type OpenedStore, type StoreOptions } from './space-store.ts'

export interface OpenOptions extends StoreOptions {
  readonly blocks: LocalBlocks
  /** The cluster has no other node, but for retired ones. */
  readonly isAlone: boolean
  /** True only until the founder's first start has finished. */
  readonly isFounding: boolean
}

/** Call it before the node serves blocks, since the only copy of some may be in the log. */
export async function openSpaceStore(options: OpenOptions): Promise<OpenedStore> {
  const opened = await SpaceStore.open(options).catch((error: unknown) => {
    if (!(error instanceof CorruptError)) throw error
    return startAfresh(options, error)
  })
  if (opened.store.isNew && options.isAlone && !options.isFounding) {
    await opened.store.close()
    throw noOtherCopy('names/ and wal/ are missing')
  }
  storeInlineValues(options.blocks, opened.entries.splice(0))
  return opened
}

/** The node has no replicas then. Their leaders notice, and take it back as a learner under a new voter id. */
async function startAfresh(options: OpenOptions, cause: CorruptError): Promise<OpenedStore> {
  const { storage, damage, isAlone, isFounding } = options
  if (isAlone && !isFounding) throw noOtherCopy(cause.message)
  damage.found('names', `All of its names are lost, because ${cause.message}`)
  await SpaceStore.remove(storage)
  damage.mended('names')
  return SpaceStore.open(options)
}

function noOtherCopy(reason: string): CorruptError {
  return new CorruptError(
    `the names in the data folder are lost: ${reason}. No other node has a copy. ` +
      'Put the folder back from a copy, or start with an empty one and use `shoal restore`.',
  )
}
