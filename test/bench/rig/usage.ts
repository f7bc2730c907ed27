import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** What a data folder takes on the disk, its reserve included. */
export function folderBytes(folder) {
  const sizeOf = (name) => 512 * (statSync(join(folder, name), { throwIfNoEntry: false })?.blocks ?? 0)
  return readdirSync(folder, { recursive: true }).reduce((total, name) => total + sizeOf(name), 0)
}
