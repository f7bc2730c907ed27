/** Release 0.1.0 kept the pins that waited for the catalog in a state file, on every node of the group that took them. */
import { answerOf, readState, Ref, withPin, type Storage } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import { z } from 'zod'

const SPEC = { name: 'pins', schema: z.object({ pins: z.record(z.string(), z.number()) }), hasCopy: true }

/** Each node takes over the pins of the roots that it holds. If its disk is full, the next start does. */
export async function migratePinsFile(storage: Storage, log: BlockLog): Promise<void> {
  const { latest, sound, damaged } = await readState(storage, SPEC)
  for (const text of Object.keys(latest?.state.pins ?? {})) {
    const record = log.record(Ref.from(text))
    if (record && (await answerOf(log.raise(record.ref, withPin(record.terms, 'untilUnpinned')))) === undefined) return
  }
  for (const path of [...sound, ...damaged]) await storage.remove(path)
}
