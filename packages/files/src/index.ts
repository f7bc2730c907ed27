/** Files as trees of blocks, over any `BlockStore`. */

export { joinFiles, putFile, type StoredFile } from './put.ts'
export { fileSize, getFile, MAX_GET_BYTES, readFile, viewFile, type ReadOptions } from './read.ts'
