/** Local storage: a data folder on a real disk, and a log of blocks that runs on any `Storage`. */

export { readOrEmpty } from './folder/files.ts'
export { openFolder } from './folder/folder.ts'
export { FolderInUseError } from './folder/lock.ts'
export type { IndexOptions } from './log/block-index.ts'
export type { BlockRecord, Bucket } from './log/index-format.ts'
export { BlockLog, type BlockLogOptions } from './log/block-log.ts'
export { Table, type TableDamage, type TableOptions } from './table/table.ts'
