/** The children of an element as a persistent list. */
import { ABORTABLE, checkOptions, InvalidInputError, type Abortable, type ContentKey } from '@shoal/core'
import type { XmlChildren, XmlContent, XmlNode } from './document.ts'
import { resident } from './edit/detach.ts'
import { Draft } from './edit/draft.ts'
import { emptyPlan } from './edit/plan.ts'
import { Rewriter } from './edit/rewrite.ts'
import type { Fragment, Scope } from './edit/types.ts'
import { encodeBlock } from './form/encode.ts'
import { element, type Element, type Entry, type Leaf } from './form/entry.ts'
import { XML_PART_KIND } from './form/envelope.ts'
import { pushReversed } from './form/stack.ts'
import { mayHold } from './form/summary.ts'
import { fragmentOf, keyAmong, nodeOf } from './node.ts'
import { changedPrefixes, lengthOf, nodesOf, scopeInside } from './tree/content.ts'
import { TreeReader } from './tree/reader.ts'
import { open, run, type Task } from './tree/task.ts'

/** No DOCTYPE applies to a lone node. */
const REWRITER = new Rewriter(new Map(), () => true)

export class ChildList implements XmlChildren {
  readonly size: number
  /** The list began as this node's children, and has its namespaces. */
  readonly #parent: Fragment
  readonly #key: ContentKey | undefined
  /** Replaced by its packed form once that is known, so that lists made from this one start from there. */
  #draft: Draft

  constructor(parent: Fragment, key: ContentKey | undefined, draft?: Draft) {
    this.#key = key
    this.#parent = parent
    this.#draft = draft ?? Draft.of(parent.entry.type === 'element' ? parent.entry.children : [])
    this.size = this.#draft.size
  }

  static keyOf(children: XmlChildren): ContentKey | undefined {
    return children instanceof ChildList ? children.#key : undefined
  }

  /** `parent` with `children` in place of its own. Under other namespaces, each child is fitted to them. */
  static *adopt(parent: Fragment, children: XmlChildren): Task<Fragment> {
    if (!(children instanceof ChildList)) throw new InvalidInputError('expected the children of an XML node')
    const { name, attributes } = elementOf(parent)
    const [from, to] = [yield* scopeOf(children.#parent), yield* scopeOf(parent)]
    let entries = yield* children.#packed()
    if (changedPrefixes(from, to).length > 0) {
      const insert = (yield* nodesOf(entries)).map((entry) => ({ entry, scope: from }))
      const plan = { ...emptyPlan(), splices: [{ index: 0, deleteCount: 0, insert }] }
      entries = yield* REWRITER.list([], { from: to, to, depth: 1, isForeign: false }, plan)
    }
    return { entry: element(name, attributes, entries), scope: parent.scope }
  }

  async get(index: number, options?: Abortable): Promise<XmlNode | undefined> {
    const reader = new TreeReader(options)
    const entry = Number.isInteger(index) ? await run(this.#draft.get(index), reader) : undefined
    if (!entry) return undefined
    const scope = await run(scopeOf(this.#parent), reader)
    return nodeOf(await run(resident({ entry, scope }), reader), this.#key)
  }

  async indexOf(node: XmlContent, options?: Abortable): Promise<number> {
    return run(this.#search(fragmentOf(node)), new TreeReader(options))
  }

  insert(index: number, node: XmlContent, options?: Abortable): Promise<XmlChildren> {
    return this.#splice(index, 0, [node], options)
  }

  append(node: XmlContent, options?: Abortable): Promise<XmlChildren> {
    return this.#splice(this.size, 0, [node], options)
  }

  insertBefore(child: number | XmlNode, node: XmlContent, options?: Abortable): Promise<XmlChildren> {
    return this.#splice(child, 0, [node], options)
  }

  replace(child: number | XmlNode, node: XmlContent, options?: Abortable): Promise<XmlChildren> {
    return this.#splice(child, 1, [node], options)
  }

  delete(child: number | XmlNode, options?: Abortable): Promise<XmlChildren> {
    return this.#splice(child, 1, [], options)
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<XmlNode> {
    const reader = new TreeReader()
    const scope = await run(scopeOf(this.#parent), reader)
    const pending = (await run(this.#packed(), reader)).toReversed()
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type === 'link') pushReversed(pending, await reader.open(entry))
      else yield nodeOf(await run(resident({ entry, scope }), reader), this.#key)
    }
  }

  async #splice(
    child: number | XmlNode,
    deleteCount: number,
    nodes: readonly [XmlContent] | readonly [],
    options: Abortable | undefined,
  ): Promise<XmlChildren> {
    const index = typeof child === 'number' ? child : await this.indexOf(child, options)
    if (typeof child !== 'number' && index < 0) throw new InvalidInputError('that node is not in this list')
    elementOf(this.#parent)
    if (!Number.isInteger(index) || index < 0 || index + deleteCount > this.size) {
      throw new InvalidInputError(`index ${index} is out of range for a list of size ${this.size}`)
    }
    const reader = new TreeReader(options)
    const [node] = nodes.map(fragmentOf)
    const placed = node && (await run(this.#placed(node), reader))
    const draft = await run(this.#draft.splice(index, index + deleteCount, placed), reader)
    return new ChildList(this.#parent, this.#key ?? keyAmong(nodes), draft)
  }

  *#placed(fragment: Fragment): Task<Element | Leaf> {
    return yield* REWRITER.placed(fragment, yield* scopeOf(this.#parent), 1)
  }

  *#packed(): Task<readonly Entry[]> {
    const entries = yield* this.#draft.pack()
    this.#draft = Draft.of(entries)
    return entries
  }

  *#search(fragment: Fragment): Task<number> {
    if (fragment.entry.name.kind === 'attribute' || fragment.entry.name.kind === 'doctype') return -1
    // It is compared as it would be if it were inserted here.
    const sought = yield* this.#placed(fragment)
    const pending = (yield* this.#packed()).toReversed()
    for (let index = 0, entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type !== 'link' && areEqual(entry, sought)) return index
      if (entry.type === 'link' && mayHold(entry.summary.siblings ?? entry.summary.below, sought.name.expanded)) {
        pushReversed(pending, yield* open(entry))
      } else index += lengthOf(entry)
    }
    return -1
  }
}

function* scopeOf({ entry, scope }: Fragment): Task<Scope> {
  return entry.type === 'element' ? yield* scopeInside(entry, scope) : scope
}

function elementOf({ entry }: Fragment): Element {
  if (entry.type === 'element') return entry
  throw new InvalidInputError(`only an element has children, and this node is of kind ${entry.name.kind}`)
}

function areEqual(a: Element | Leaf, b: Element | Leaf): boolean {
  if (a.fingerprint !== b.fingerprint) return false
  return encodeBlock(XML_PART_KIND, [a]).ref.equals(encodeBlock(XML_PART_KIND, [b]).ref)
}

checkOptions<XmlChildren>(ChildList.prototype, 'children.', {
  get: [1, ABORTABLE],
  indexOf: [1, ABORTABLE],
  insert: [2, ABORTABLE],
  append: [1, ABORTABLE],
  insertBefore: [2, ABORTABLE],
  replace: [2, ABORTABLE],
  delete: [1, ABORTABLE],
})
