/** The tree of nodes: as it is saved, or with a session's changes laid over it. */
import { keys, ROOT_ID, type Head } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import { Changes } from './changes.ts'
import { idIn, joinPath, parsePath } from './labels.ts'

/** A node and its ancestors, up to the root. */
export type Chain = readonly [Head, ...Head[]]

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
    let head = await this.#head(id)
    if (!head) return undefined
    const chain: [Head, ...Head[]] = [head]
    while (head.parent !== null) {
      const parent: string = head.parent
      head = await this.#head(parent)
      if (!head || chain.some((each) => each.id === parent)) return undefined
      chain.push(head)
    }
    return chain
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

  /** Rules that are not saved are left out, or a session could grant itself anything. */
  async #head(id: string): Promise<Head | undefined> {
    const change = this.changes.get(id)
    if (change?.removal) return undefined
    const head =
      change?.stamp === 0 ? { id, parent: null, name: '', types: [], rules: [] } : await this.view.get(keys.head(id))
    return head && change ? { ...head, ...change.place, types: change.state?.types ?? head.types } : head
  }
}
