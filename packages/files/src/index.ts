/** Files as trees of blocks, over any `BlockStore`. */

export { SEALED_FILE_KIND } from './manifest.ts'
export { joinFiles, putFile } from './put.ts'
export { fileSize, getFile, readFile, requirePlainFile, viewFile, type ReadOptions } from './read.ts'
