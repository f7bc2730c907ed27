/** From a file's chunks to its blocks, plain or encrypted. */
import { rawBlock, sealChunk, type Block, type ContentKey } from '@shoal/core'
import type { Part } from './manifest.ts'
import { sealedManifestBlock, sealedSmallFile } from './sealed-file.ts'
import { TreeBuilder } from './tree-builder.ts'

interface FileBuilder {
  /** Await each call. */
  add(chunk: Uint8Array): Promise<void>
  finish(): Promise<Part>
}

type Write = (block: Block) => Promise<void>

export function plainFileBuilder(write: Write): FileBuilder {
  const tree = new TreeBuilder(write)
  return {
    add: async (chunk) => tree.add(await written(write, rawBlock(chunk), chunk)),
    finish: () => tree.finish(),
  }
}

export function sealedFileBuilder(key: ContentKey, write: Write): FileBuilder {
  const tree = new TreeBuilder(write, (parts) => sealedManifestBlock(key, parts))
  const addToTree = async (chunk: Uint8Array): Promise<void> =>
    tree.add(await written(write, sealChunk(key, chunk), chunk))
  // The first chunk waits, because it is sealed in another form if it is the only one.
  let only: Uint8Array | undefined
  let count = 0
  return {
    async add(chunk) {
      if (only) await addToTree(only)
      only = ++count === 1 ? chunk : undefined
      if (!only) await addToTree(chunk)
    },
    finish: () => (only ? written(write, sealedSmallFile(key, only), only) : tree.finish()),
  }
}

async function written(write: Write, block: Block, content: Uint8Array): Promise<Part> {
  await write(block)
  return { ref: block.ref, sizeBytes: content.length }
}
