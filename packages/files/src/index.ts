/** Files as trees of blocks, over any `BlockStore`. */

export { SEALED_FILE_KIND } from './manifest.ts'
export { joinFiles, putFile, type StoredFile } from './put.ts'
export { fileSize, getFile, MAX_GET_BYTES, readFile, requirePlainFile, viewFile, type ReadOptions } from './read.ts'
