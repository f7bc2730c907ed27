import { boundedMap, FULL_WARRANT, joinedWarrant, Ref } from '@shoal/core'
import type { Abortable, BlockStore, KeyOptions, OperationOptions, RefLike, Warrant } from '@shoal/core'
import { loadXml, saveXml, type SavedXml, type SaveKeyOptions, type XmlDocument } from '@shoal/xml'
import type { Tools } from './tools.ts'
import type { Destination } from './values.ts'

const MAX_HOMES = 8

/**
 * Loads and saves documents. An edited one is saved by writing its new blocks alone, so it is only as safe as those that
 * it was made from. To tell which those are, each warrant has a view of the store of its own to load through.
 */
export class Documents {
  readonly #tools: Pick<Tools, 'store' | 'values'>
  readonly #homes = boundedMap<string, BlockStore>(MAX_HOMES)
  /** Null for the home of documents that are not known to be whole. */
  readonly #warrants = new WeakMap<BlockStore, Warrant | null>()

  constructor(tools: Pick<Tools, 'store' | 'values'>) {
    this.#tools = tools
  }

  async load(ref: RefLike, options?: Abortable & KeyOptions): Promise<XmlDocument> {
    return loadXml(this.#homeOf(this.#tools.values.warrantOf(Ref.from(ref)) ?? null), ref, options)
  }

  save(
    document: XmlDocument,
    destination: Destination,
    options?: OperationOptions & SaveKeyOptions,
  ): Promise<SavedXml> {
    const { values } = this.#tools
    let reused: Warrant | null = FULL_WARRANT
    const mayReuse = (home: BlockStore): boolean => {
      const warrant = this.#warrants.get(home)
      if (warrant !== undefined) reused = reused && warrant && joinedWarrant(reused, warrant)
      return warrant !== undefined
    }
    return values.write(destination, async ({ store, warrant }) => {
      const saved = await saveXml(store, document, { ...options, mayReuse })
      if (reused) values.note(saved.ref, joinedWarrant(warrant, reused))
      return saved
    })
  }

  #homeOf(warrant: Warrant | null): BlockStore {
    const key = JSON.stringify(warrant)
    const home = this.#homes.get(key) ?? { ...this.#tools.store }
    this.#homes.set(key, home)
    this.#warrants.set(home, warrant)
    return home
  }
}
