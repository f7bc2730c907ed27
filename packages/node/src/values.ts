import {
  boundedMap,
  InvalidInputError,
  linksOf,
  mapLimited,
  NotFoundError,
  openEnvelope,
  samePolicy,
} from '@shoal/core'
import type { Abortable, Block, Ref } from '@shoal/core'
import { fileSize } from '@shoal/files'
import { VOTERS, type Access, type SecureOptions, type ValueInfo } from '@shoal/names'
import { exportedSize, XML_DOCUMENT_KIND } from '@shoal/xml'
import type { Tools } from './tools.ts'

const MAX_REMEMBERED = 65_536
const MAX_RIDERS = 256
const BLOCKS_AT_ONCE = 64

/** Knows which values are whole and durable, so that no name is bound to one that is not. */
export class Values {
  readonly #tools: Pick<Tools, 'store' | 'use'>
  /** Blocks that are durable, with all that is below them. */
  readonly #whole = boundedMap<string, ValueInfo | true>(MAX_REMEMBERED)
  /** Blocks that ride in their names' entries, as we last saw them there. They are not stored as blocks are. */
  readonly #riders = boundedMap<string, Uint8Array>(MAX_RIDERS)
  /** Some document was loaded that is not known to be whole, and an edited one may have parts of it. */
  #hasLoadedUnproven = false

  constructor(tools: Pick<Tools, 'store' | 'use'>) {
    this.#tools = tools
  }

  contentOf(ref: Ref): Uint8Array | undefined {
    return ref.codec === 'raw' ? this.#riders.get(ref.toString()) : undefined
  }

  noteBound(ref: Ref, info: ValueInfo, content: Uint8Array | undefined): void {
    // A copy, or the content would keep the whole message that it came in.
    if (content) this.#riders.set(ref.toString(), new Uint8Array(content))
    else this.noteStored(ref, info)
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

  async secure(ref: Ref, options: SecureOptions): ReturnType<Access['secure']> {
    const known = this.#whole.get(ref.toString())
    if (known !== undefined && known !== true) return known
    const content = options.content ?? this.contentOf(ref)
    if (content) return this.#secureContent({ ref, bytes: content }, options)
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

  async #secureContent(block: Block, options: SecureOptions): ReturnType<Access['secure']> {
    const info = { kind: 'file', size: block.bytes.length } as const
    const policy = await this.#tools.use(options, async ({ overlay }) => overlay.settings.replication)
    // A space's voters must be as many as a block's holders would be, and no more.
    if (options.mayRide && samePolicy(policy, VOTERS)) return { ...info, content: block.bytes }
    await this.#tools.store.put(block, options)
    this.noteStored(block.ref, info)
    return info
  }

  async #describe(ref: Ref, options: Abortable | undefined): Promise<ValueInfo> {
    const kind =
      ref.codec === 'raw' ? 'file' : openEnvelope({ ref, bytes: await this.#tools.store.get(ref, options) }).kind
    if (kind === 'file') return { kind, size: await fileSize(this.#tools.store, ref, options) }
    if (kind === XML_DOCUMENT_KIND) return { kind: 'xml', size: await exportedSize(this.#tools.store, ref, options) }
    throw new InvalidInputError(`${ref.toString()} is a part of a value. A name is bound to a file or a document.`)
  }

  /** Depth first, a page of siblings at a time, so that memory follows the tree's height and not its size. */
  async #secureAll(roots: readonly Ref[], options: Abortable | undefined): Promise<void> {
    const secured: Ref[] = []
    for (const stack = [...roots]; stack.length > 0;) {
      const page = stack.splice(-BLOCKS_AT_ONCE).filter((ref) => this.#whole.get(ref.toString()) === undefined)
      const distinct = [...new Map(page.map((ref) => [ref.toString(), ref])).values()]
      const links = await mapLimited(distinct, BLOCKS_AT_ONCE, async (ref) => {
        await this.#tools.use(options, ({ store }) => store.secure(ref))
        if (secured.length < MAX_REMEMBERED / 2) secured.push(ref)
        return ref.codec === 'raw' ? [] : linksOf({ ref, bytes: await this.#tools.store.get(ref, options) })
      })
      for (const link of links.flat()) stack.push(link)
    }
    for (const ref of secured) this.noteStored(ref)
  }
}
