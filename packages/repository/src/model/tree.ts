/** The tree of nodes: as it is saved, or with a session's changes laid over it. */
import { keys, ROOT_ID, type Head, type Removal } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import { Changes } from './changes.ts'
import { idIn, joinPath, parsePath } from './labels.ts'
import { flattened } from './rules.ts'

/** A node that restricts another may be restricted itself. Beyond this, the stored rules count. */
const MAX_RESTRICTION_STEPS = 8

/** A node and its ancestors, up to the root. */
export type Chain = readonly [Head, ...Head[]]

/** A node of a removed subtree that is kept. */
export interface Removed {
  /** As it was at the removal. Above the top of the subtree it has only names, and the rules that came from there. */
  readonly chain: Chain
  /** A user needs a permission in each: that chain, and the one that the node would have below its old parent now. */
  readonly guards: readonly Chain[]
  readonly removal: Removal
}

export function pathOf(chain: readonly Head[]): string {
  return joinPath(
    chain
      .map(({ name }) => name)
      .slice(0, -1)
      .reverse(),
  )
}

export class Tree {
  readonly view: View
  readonly changes: Changes
  readonly saved: Tree

  constructor(view: View, changes?: Changes) {
    this.view = view
    this.changes = changes ?? new Changes()
    this.saved = changes?.size ? new Tree(view) : this
  }

  async find(address: string): Promise<Chain | undefined> {
    const given = idIn(address)
    if (given) return this.chain(given)
    let id: string | undefined = ROOT_ID
    for (const name of parsePath(address)) id &&= await this.child(id, name)
    return id === undefined ? undefined : this.chain(id)
  }

  /** Nothing unless the node hangs from the root. That is how one removed head takes all that is below it away. */
  async chain(id: string): Promise<Chain | undefined> {
    const chain = await this.#storedChain(id)
    return chain && this.withCurrentRestrictions(chain)
  }

  async removed(id: string): Promise<Removed | undefined> {
    const removed = await this.#storedRemoved(id)
    if (!removed) return undefined
    return { ...removed, guards: await Promise.all(removed.guards.map((each) => this.withCurrentRestrictions(each))) }
  }

  async withCurrentRestrictions(chain: Chain): Promise<Chain> {
    if (!chain.some(({ restriction }) => restriction)) return chain
    const current = (head: Head): Promise<Head> => this.saved.#withCurrentRestriction(head, [])
    const [head, ...above] = chain
    return [await current(head), ...(await Promise.all(above.map(current)))]
  }

  async child(parent: string, name: string): Promise<string | undefined> {
    return this.changes.placedAt(parent, name) ?? this.stayingChild(parent, name)
  }

  /** The saved child of that name, unless the session has taken it away. */
  async stayingChild(parent: string, name: string): Promise<string | undefined> {
    const id = this.changes.isNew(parent) ? undefined : await this.view.get(keys.child(parent, name))
    return id === undefined || this.changes.hasLeft(id) ? undefined : id
  }

  /** The saved chain whose rules and locks apply: the node's own, or for a new one that of its nearest saved ancestor. */
  async guardsOf(chain: readonly Head[]): Promise<Chain | undefined> {
    const anchor = chain.find(({ id }) => !this.changes.isNew(id))
    return anchor && this.saved.chain(anchor.id)
  }

  async #withCurrentRestriction(head: Head, followed: readonly string[]): Promise<Head> {
    if (!head.restriction || followed.length === MAX_RESTRICTION_STEPS) return head
    const { id } = head.restriction
    // A cycle comes back to rules that count already.
    if (followed.includes(id)) return { ...head, restriction: undefined }
    const [other, ...above] = (await this.#storedChain(id)) ?? (await this.#storedRemoved(id))?.guards.at(-1) ?? []
    if (!other) return head
    const rules = flattened([await this.#withCurrentRestriction(other, [...followed, head.id]), ...above])
    return { ...head, restriction: { id, rules } }
  }

  async #storedChain(id: string): Promise<Chain | undefined> {
    const [head, ...above] = await this.#ascend(id)
    return head && (above.at(-1) ?? head).parent === null ? [head, ...above] : undefined
  }

  async #storedRemoved(id: string): Promise<Removed | undefined> {
    const below = await this.#ascend(id)
    const top = below.length === 0 ? id : below.at(-1)?.parent
    const removal = top ? await this.view.get(keys.removed(top)) : undefined
    if (!removal) return undefined
    const [head, ...inner] = [...below, removal.head]
    const bare = { id: '', parent: null, name: '', types: [], rules: [] }
    const above = [...removal.above.map((name) => ({ ...bare, name })), { ...bare, rules: removal.inherited }]
    const chain: Chain = [head, ...inner, ...above]
    const parent = await this.#storedChain(removal.head.parent ?? ROOT_ID)
    return { chain, removal, guards: parent ? [chain, [head, ...inner, ...parent]] : [chain] }
  }

  /** The node and its ancestors, as far as they have heads. */
  async #ascend(id: string): Promise<Head[]> {
    const heads: Head[] = []
    for (let next: string | null = id; next !== null && !heads.some((each) => each.id === next);) {
      const head: Head | undefined = await this.#head(next)
      if (!head) break
      heads.push(head)
      next = head.parent
    }
    return heads
  }

  /** Rules that are not saved are left out, or a session could grant itself anything. */
  async #head(id: string): Promise<Head | undefined> {
    const change = this.changes.get(id)
    if (change?.removal) return undefined
    const head =
      change?.stamp === 0 ? { id, parent: null, name: '', types: [], rules: [] } : await this.view.get(keys.head(id))
    return head && change ? { ...head, ...change.place, types: change.state?.types ?? head.types } : head
  }
}
