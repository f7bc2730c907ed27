/** Files as trees of blocks, over any `BlockStore`. */

export { putFile, type StoredFile } from './put.ts'
export { fileSize, getFile, MAX_GET_BYTES, readFile, type ReadOptions } from './read.ts'
