import type { Tools } from '../tools.ts'
import type { Backups } from './types.ts'

export function backupsOn(_tools: Tools): Backups {
  return {}
}
