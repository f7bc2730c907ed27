import { invariant, type Block } from '@shoal/core'
import { manifestBlock, MAX_PARTS, totalBytes, type Part } from './manifest.ts'

/** Keeps the tree shallow even where one chunk repeats and its hash would end every manifest. */
const MIN_PARTS = 16

/**
 * Builds the manifests over a file's chunks from left to right, holding one open manifest for each level.
 * A part's hash decides whether its manifest ends there, so an insertion changes only the manifests above it.
 */
export class TreeBuilder {
  readonly #write: (block: Block) => Promise<void>
  readonly #manifestOf: (parts: readonly Part[]) => Block
  readonly #levels: Part[][] = []

  constructor(write: (block: Block) => Promise<void>, manifestOf: (parts: readonly Part[]) => Block = manifestBlock) {
    this.#write = write
    this.#manifestOf = manifestOf
  }

  /** Await each call. */
  add(chunk: Part): Promise<void> {
    return this.#add(chunk, 0)
  }

  /** The root: the chunk itself, if there was only one. */
  async finish(): Promise<Part> {
    let root: Part | undefined
    for (const parts of this.#levels) {
      if (root) parts.push(root)
      root = parts.length > 1 ? await this.#seal(parts) : parts[0]
    }
    invariant(root, 'a file has at least one chunk')
    return root
  }

  async #add(part: Part, level: number): Promise<void> {
    const parts = (this.#levels[level] ??= [])
    parts.push(part)
    const ends = parts.length === MAX_PARTS || (parts.length >= MIN_PARTS && isBoundary(part))
    if (ends) await this.#add(await this.#seal(parts.splice(0)), level + 1)
  }

  async #seal(parts: readonly Part[]): Promise<Part> {
    const block = this.#manifestOf(parts)
    await this.#write(block)
    return { ref: block.ref, sizeBytes: totalBytes(parts) }
  }
}

/** True of one part in 256. */
function isBoundary({ ref }: Part): boolean {
  return ref.bytes.at(-1) === 0
}
