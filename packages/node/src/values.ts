import { boundedMap, InvalidInputError, linksOf, mapLimited, NotFoundError, openEnvelope } from '@shoal/core'
import type { Abortable, BlockStore, Ref } from '@shoal/core'
import { fileSize } from '@shoal/files'
import type { ValueInfo } from '@shoal/names'
import { exportedSize, XML_DOCUMENT_KIND } from '@shoal/xml'

const MAX_REMEMBERED = 65_536
const BLOCKS_AT_ONCE = 64

/** Knows which values are whole and durable, so that no name is bound to one that is not. */
export class Values {
  readonly #store: BlockStore
  readonly #secureBlock: (ref: Ref, options: Abortable | undefined) => Promise<void>
  /** Blocks that are durable, with all that is below them. */
  readonly #whole = boundedMap<string, ValueInfo | true>(MAX_REMEMBERED)
  /** Some document was loaded that is not known to be whole, and an edited one may have parts of it. */
  #hasLoadedUnproven = false

  constructor(store: BlockStore, secureBlock: (ref: Ref, options: Abortable | undefined) => Promise<void>) {
    this.#store = store
    this.#secureBlock = secureBlock
  }

  /** For a value that we have just stored ourselves. */
  noteStored(ref: Ref, info?: ValueInfo): void {
    this.#whole.set(ref.toString(), info ?? this.#whole.get(ref.toString()) ?? true)
  }

  noteLoaded(ref: Ref): void {
    this.#hasLoadedUnproven ||= this.#whole.get(ref.toString()) === undefined
  }

  /** An edited document is saved by writing its new blocks alone. It is as whole as those that it was made from. */
  noteSaved(ref: Ref, { reuses }: { reuses: boolean }): void {
    if (!reuses || !this.#hasLoadedUnproven) this.noteStored(ref)
  }

  async secure(ref: Ref, options: Abortable | undefined): Promise<ValueInfo> {
    const known = this.#whole.get(ref.toString())
    if (known !== undefined && known !== true) return known
    try {
      const info = await this.#describe(ref, options)
      // An upload that failed may have left a root without all that it links to.
      await this.#secureAll([ref], options)
      this.noteStored(ref, info)
      return info
    } catch (cause) {
      if (!(cause instanceof NotFoundError)) throw cause
      throw new NotFoundError(`a name is bound only to a stored value, and ${cause.message}. Nothing was changed.`, {
        cause,
      })
    }
  }

  async #describe(ref: Ref, options: Abortable | undefined): Promise<ValueInfo> {
    const kind = ref.codec === 'raw' ? 'file' : openEnvelope({ ref, bytes: await this.#store.get(ref, options) }).kind
    if (kind === 'file') return { kind, size: await fileSize(this.#store, ref, options) }
    if (kind === XML_DOCUMENT_KIND) return { kind: 'xml', size: await exportedSize(this.#store, ref, options) }
    throw new InvalidInputError(`${ref.toString()} is a part of a value. A name is bound to a file or a document.`)
  }

  /** Depth first, a page of siblings at a time, so that memory follows the tree's height and not its size. */
  async #secureAll(roots: readonly Ref[], options: Abortable | undefined): Promise<void> {
    const secured: Ref[] = []
    for (const stack = [...roots]; stack.length > 0;) {
      const page = stack.splice(-BLOCKS_AT_ONCE).filter((ref) => this.#whole.get(ref.toString()) === undefined)
      const distinct = [...new Map(page.map((ref) => [ref.toString(), ref])).values()]
      const links = await mapLimited(distinct, BLOCKS_AT_ONCE, async (ref) => {
        await this.#secureBlock(ref, options)
        if (secured.length < MAX_REMEMBERED / 2) secured.push(ref)
        return ref.codec === 'raw' ? [] : linksOf({ ref, bytes: await this.#store.get(ref, options) })
      })
      for (const link of links.flat()) stack.push(link)
    }
    for (const ref of secured) this.noteStored(ref)
  }
}
