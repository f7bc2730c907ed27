/** What a node remembers of its cluster, so that it restarts as a member even if it can reach nobody. */
import { rosterSchema, type Roster } from '@shoal/carp'
import type { Ring } from '@shoal/chord'
import { FullError, hash48, inBackground, memoised, readState } from '@shoal/core'
import type { Runtime, StateFile, StateFiles, StateSpec, Storage } from '@shoal/core'
import { z } from 'zod'
import { settingsSchema, type ClusterSettings } from './settings.ts'

/** Who is in the cluster, and where, goes to disk at once. Who is up can wait this long. */
const LAZY_SAVE_MS = 5000

export interface ClusterView {
  readonly settings: ClusterSettings
  readonly groups: readonly Roster[]
}

const viewSchema = z.object({ settings: settingsSchema, groups: z.array(rosterSchema) })
const VIEW: StateSpec<ClusterView> = { name: 'cluster', schema: viewSchema, hasCopy: true }

export function openViewFile(stateFiles: StateFiles): Promise<StateFile<ClusterView>> {
  return stateFiles.open(VIEW)
}

/** Unlike `openViewFile`, this changes no file. */
export async function readView(storage: Storage): Promise<ClusterView | undefined> {
  return (await readState(storage, VIEW)).latest?.state
}

/** Saves the table now, and whenever it changes. A full disk keeps the view that it has, so that the node still serves. */
export function keepOnDisk(
  { clock, log }: Runtime,
  file: StateFile<ClusterView>,
  settings: ClusterSettings,
  table: Ring<Roster>['table'],
): Promise<void> {
  const whoAndWhere = (): number => table.entries.reduce((stamp, roster) => stamp ^ whoAndWhereIn(roster), 0)
  let saved: number
  let cancelLazySave: (() => void) | undefined

  const save = (): Promise<void> => {
    cancelLazySave?.()
    cancelLazySave = undefined
    saved = whoAndWhere()
    return file.save({ settings, groups: table.entries }).catch((error: unknown) => {
      cancelLazySave ??= clock.after(LAZY_SAVE_MS, saveInBackground)
      throw error
    })
  }
  const saveInBackground = (): void => inBackground(log, 'saving the roster', save())

  table.onChange(() => {
    if (whoAndWhere() === saved) cancelLazySave ??= clock.after(LAZY_SAVE_MS, saveInBackground)
    else saveInBackground()
  })
  return save().catch((error: unknown) => {
    if (!(error instanceof FullError)) throw error
  })
}

const whoAndWhereIn = memoised(({ members }: Roster) =>
  hash48(JSON.stringify(members.map(({ id, addresses, retired }) => [id, addresses, retired]))),
)
