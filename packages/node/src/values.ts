import {
  boundedMap,
  clears,
  FULL_WARRANT,
  InvalidInputError,
  joinedWarrant,
  linksOf,
  mapLimited,
  meets,
  NotFoundError,
  openEnvelope,
  samePolicy,
} from '@shoal/core'
import type { Abortable, Block, BlockStore, Durability, Ref, Warrant } from '@shoal/core'
import { fileSize, SEALED_FILE_KIND } from '@shoal/files'
import { VOTERS, type Secured, type SecureOptions, type ValueInfo } from '@shoal/names'
import { exportedSize, SEALED_DOCUMENT_KIND, XML_DOCUMENT_KIND } from '@shoal/xml'
import type { Tools } from './tools.ts'

const MAX_REMEMBERED = 65_536
const BLOCKS_AT_ONCE = 64

/** A store to write one value into. Its blocks are kept from collection until the writing ends. */
export interface Writing {
  readonly store: BlockStore
  /** That of every block that is put into `store`. */
  readonly warrant: Warrant
}

export type Destination = Durability & Pick<BlockStore, 'putRoot'>

/** Knows which values are whole and durable, and since when, so that no name is bound to one that is not. */
export class Values {
  readonly #tools: Pick<Tools, 'store' | 'use' | 'backend'>
  /** What is known of blocks with all that is below them. */
  readonly #whole = boundedMap<string, { warrant: Warrant; info?: ValueInfo | undefined }>(MAX_REMEMBERED)

  constructor(tools: Pick<Tools, 'store' | 'use' | 'backend'>) {
    this.#tools = tools
  }

  warrantOf(ref: Ref): Warrant | undefined {
    return this.#whole.get(ref.toString())?.warrant
  }

  note(ref: Ref, warrant: Warrant, info?: ValueInfo): void {
    this.#whole.set(ref.toString(), { warrant, info: info ?? this.#whole.get(ref.toString())?.info })
  }

  /** `basis` is what is known of the older blocks that the new value will link to. */
  write<T>(
    { policy, anyCopy, putRoot }: Destination,
    work: (writing: Writing) => Promise<T>,
    basis = FULL_WARRANT,
  ): Promise<T> {
    const tools = this.#tools
    const store: BlockStore = {
      get: (ref, options) => tools.store.get(ref, options),
      put: (block, options) => tools.use(options, (session) => session.store.put(block, { policy, anyCopy })),
      putRoot,
    }
    return tools.backend.session.store.holds.during(
      (writtenIn) => work({ store, warrant: { ...FULL_WARRANT, writtenIn, policy, anyCopy } }),
      oldestOf(basis),
    )
  }

  /** Writes a value that links to no older block, but for what `basis` covers. With a `size`, it is a file. */
  storeNew<T extends { ref: Ref; size?: number }>(
    destination: Destination,
    write: (store: BlockStore) => Promise<T>,
    basis = FULL_WARRANT,
  ): Promise<T> {
    const work = async ({ store, warrant }: Writing): Promise<T> => {
      const stored = await write(store)
      const { ref, size } = stored
      this.note(ref, joinedWarrant(warrant, basis), size === undefined ? undefined : { kind: 'file', size })
      return stored
    }
    return this.write(destination, work, basis)
  }

  holding<T>(refs: readonly Ref[], work: () => Promise<T>): Promise<T> {
    if (refs.length === 0) return work()
    const since = Math.min(...refs.map((ref) => oldestOf(this.warrantOf(ref) ?? FULL_WARRANT)))
    return this.#tools.backend.session.store.holds.during(work, since)
  }

  async secure(ref: Ref, options: SecureOptions): Promise<Secured> {
    const { demand } = options
    const known = this.#whole.get(ref.toString())
    const isSafe = known !== undefined && meets(known.warrant, demand)
    if (isSafe && known.info) return { ...known.info, warrant: known.warrant }
    const content = isSafe ? undefined : options.content
    // A space's voters must be as many as the block's holders would be, and no more.
    if (content && options.mayInline && samePolicy(demand.policy, VOTERS))
      return { kind: 'file', size: content.length, content, warrant: FULL_WARRANT }

    this.#tools.backend.session.store.holds.learn(demand.fence.epoch)
    try {
      const info = content ? ({ kind: 'file', size: content.length } as const) : await this.describe(ref, options)
      const warrant = await this.write(demand, (writing) =>
        content ? put(writing, { ref, bytes: content }, options) : this.#secureAll([ref], writing.warrant, options),
      )
      this.note(ref, warrant, info)
      return { ...info, warrant }
    } catch (cause) {
      if (!(cause instanceof NotFoundError)) throw cause
      throw new NotFoundError(`only a stored value can be kept, and ${cause.message}. Nothing was changed.`, { cause })
    }
  }

  /**
   * For an open write that links to older blocks, of which `known` was true once. If a round has begun since, it may have
   * taken them, so each is asked for. `NotFoundError` if one has gone.
   */
  async secureLinks(links: readonly Ref[], known: Warrant, options: Abortable = {}): Promise<Warrant> {
    const epoch = await this.#tools.use(options, ({ store }) => store.holds.latestEpoch())
    const demand = { policy: known.policy, anyCopy: known.anyCopy, fence: { epoch, floor: epoch } }
    if (clears(known, demand.fence)) return known
    return this.write(demand, ({ warrant }) => this.#secureAll(links, warrant, { signal: options.signal, demand }))
  }

  async describe(ref: Ref, options: Abortable | undefined): Promise<ValueInfo> {
    const { store } = this.#tools
    const kind = ref.codec === 'raw' ? 'file' : openEnvelope({ ref, bytes: await store.get(ref, options) }).kind
    if (kind === 'file' || kind === SEALED_FILE_KIND) return { kind: 'file', size: await fileSize(store, ref, options) }
    if (kind === XML_DOCUMENT_KIND || kind === SEALED_DOCUMENT_KIND)
      return { kind: 'xml', size: await exportedSize(store, ref, options) }
    throw new InvalidInputError(`${ref.toString()} is a part of a value. A name is bound to a file or a document.`)
  }

  /**
   * An upload that failed, or a sweep, may have left a root without all that it links to. Depth first, a page of siblings
   * at a time, so that memory follows the tree's height and not its size.
   */
  async #secureAll(roots: readonly Ref[], written: Warrant, options: SecureOptions): Promise<Warrant> {
    const tools = this.#tools
    const secured: Ref[] = []
    let warrant = FULL_WARRANT
    const isSafe = (ref: Ref): boolean => {
      const known = this.warrantOf(ref)
      const isEnough = known !== undefined && meets(known, options.demand)
      warrant = joinedWarrant(warrant, isEnough ? known : written)
      return isEnough
    }
    for (const stack = [...roots]; stack.length > 0;) {
      const page = stack.splice(-BLOCKS_AT_ONCE).filter((ref) => !isSafe(ref))
      const distinct = [...new Map(page.map((ref) => [ref.toString(), ref])).values()]
      const links = await mapLimited(distinct, BLOCKS_AT_ONCE, async (ref) => {
        await tools.use(options, ({ store }) => store.secure(ref, written))
        if (secured.length < MAX_REMEMBERED / 2) secured.push(ref)
        return ref.codec === 'raw' ? [] : linksOf({ ref, bytes: await tools.store.get(ref, options) })
      })
      for (const link of links.flat()) stack.push(link)
    }
    for (const ref of secured) this.note(ref, warrant)
    return warrant
  }
}

async function put({ store, warrant }: Writing, block: Block, options: Abortable): Promise<Warrant> {
  await store.put(block, options)
  return warrant
}

function oldestOf({ writtenIn, seenIn }: Warrant): number {
  return Math.min(writtenIn, seenIn)
}
