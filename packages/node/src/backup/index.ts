import type { Tools } from '../tools.ts'
import { backUp } from './back-up.ts'
import { restore } from './restore.ts'
import type { Backups } from './types.ts'

export function backupsOn(tools: Tools): Backups {
  return {
    backup: (space, options = {}) => backUp(tools, space, options),
    restore: (source, options = {}) => tools.guard(options, () => restore(tools, source, options)),
  }
}
