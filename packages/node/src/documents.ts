import { boundedMap, FULL_WARRANT, joinedWarrant, NotFoundError, Ref } from '@shoal/core'
import type { Abortable, BlockStore, KeyOptions, OperationOptions, RefLike, Warrant } from '@shoal/core'
import { loadXml, saveXml, type SavedXml, type SaveKeyOptions, type XmlDocument } from '@shoal/xml'
import type { Tools } from './tools.ts'
import type { Destination } from './values.ts'

const MAX_HOMES = 8
/** For a document that is not known to be whole. It is from before every epoch, so it clears no fence. */
const UNKNOWN: Warrant = { ...FULL_WARRANT, writtenIn: -1 }

/**
 * Loads and saves documents. An edited one is saved by writing its new blocks alone, so it is only as safe as those that
 * it was made from. To tell which those are, each warrant has a view of the store of its own to load through.
 */
export class Documents {
  readonly #tools: Pick<Tools, 'store' | 'values'>
  readonly #homes = boundedMap<string, BlockStore>(MAX_HOMES)
  readonly #warrants = new WeakMap<BlockStore, Warrant>()

  constructor(tools: Pick<Tools, 'store' | 'values'>) {
    this.#tools = tools
  }

  async load(ref: RefLike, options?: Abortable & KeyOptions): Promise<XmlDocument> {
    return loadXml(this.#homeOf(this.#tools.values.warrantOf(Ref.from(ref)) ?? UNKNOWN), ref, options)
  }

  save(
    document: XmlDocument,
    destination: Destination,
    options?: OperationOptions & SaveKeyOptions,
  ): Promise<SavedXml> {
    const { values } = this.#tools
    const links: Ref[] = []
    let reused = FULL_WARRANT
    const mayReuse = (home: BlockStore, ref: Ref): boolean => {
      const warrant = this.#warrants.get(home)
      if (warrant === undefined) return false
      reused = joinedWarrant(reused, warrant)
      links.push(ref)
      return true
    }
    return values.write(destination, async ({ store, warrant }) => {
      // The root comes last and may carry a pin, which must never be on a value that is not whole.
      const putRoot: BlockStore['putRoot'] = async (root, abortable) => {
        if (links.length > 0)
          reused = await values.secureLinks(links, joinedWarrant(warrant, reused), abortable).catch(explainLoss)
        return (store.putRoot ?? store.put)(root, abortable)
      }
      const saved = await saveXml({ ...store, putRoot }, document, { ...options, mayReuse })
      values.note(saved.ref, joinedWarrant(warrant, reused))
      return saved
    })
  }

  #homeOf(warrant: Warrant): BlockStore {
    const key = JSON.stringify(warrant)
    const home = this.#homes.get(key) ?? { ...this.#tools.store }
    this.#homes.set(key, home)
    this.#warrants.set(home, warrant)
    return home
  }
}

function explainLoss(cause: unknown): never {
  if (!(cause instanceof NotFoundError)) throw cause
  throw new NotFoundError(
    `this edit needs the document that it was made from, and ${cause.message}. ` +
      'Keep a document named or pinned until its edits are saved. Nothing was saved.',
    { cause },
  )
}
