/** The children of an element as a persistent list. It is the stored tree itself, so an old list shares with a new. */
import { InvalidInputError, type Abortable } from '@shoal/core'
import type { XmlChildren, XmlContent, XmlNode } from './document.ts'
import { resident } from './edit/detach.ts'
import { emptyPlan, type Splice } from './edit/plan.ts'
import { Rewriter } from './edit/rewrite.ts'
import type { Fragment, Scope } from './edit/types.ts'
import { encodeBlock } from './form/encode.ts'
import { element, type Element, type Entry, type Leaf } from './form/entry.ts'
import { XML_PART_KIND } from './form/envelope.ts'
import { pushReversed } from './form/stack.ts'
import { mayHold } from './form/summary.ts'
import { fragmentOf, nodeOf } from './node.ts'
import { changedPrefixes, lengthOf, nodeAt, nodesOf, scopeInside, sizeOf } from './tree/content.ts'
import { TreeReader } from './tree/reader.ts'
import { open, run, type Task } from './tree/task.ts'

export class ChildList implements XmlChildren {
  readonly size: number
  /** The list is that of this node's children, and has its namespaces. */
  readonly #parent: Fragment
  readonly #entries: readonly Entry[]

  constructor(parent: Fragment) {
    this.#parent = parent
    this.#entries = parent.entry.type === 'element' ? parent.entry.children : []
    this.size = sizeOf(this.#entries)
  }

  /** `parent` with `children` in place of its own. Under other namespaces, each child is fitted to them. */
  static async adopt(parent: Fragment, children: XmlChildren, reader: TreeReader): Promise<Fragment> {
    if (!(children instanceof ChildList)) throw new InvalidInputError('expected the children of an XML node')
    const { name, attributes } = elementOf(parent)
    const scope = await run(scopeOf(children.#parent), reader)
    const withEntries = (entries: readonly Entry[]): Fragment => ({
      entry: element(name, attributes, entries),
      scope: parent.scope,
    })
    if (changedPrefixes(scope, await run(scopeOf(parent), reader)).length === 0) return withEntries(children.#entries)
    const insert = (await run(nodesOf(children.#entries), reader)).map((entry) => ({ entry, scope }))
    return run(spliced(withEntries([]), { index: 0, deleteCount: 0, insert }), reader)
  }

  async get(index: number, options?: Abortable): Promise<XmlNode | undefined> {
    if (!Number.isInteger(index) || index < 0 || index >= this.size) return undefined
    const reader = new TreeReader(options)
    const { node } = await run(nodeAt(this.#entries, index), reader)
    return nodeOf(await run(resident({ entry: node, scope: await run(scopeOf(this.#parent), reader) }), reader))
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
    const pending = this.#entries.toReversed()
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type === 'link') pushReversed(pending, await reader.open(entry))
      else yield nodeOf(await run(resident({ entry, scope }), reader))
    }
  }

  async #splice(
    child: number | XmlNode,
    deleteCount: number,
    nodes: readonly XmlContent[],
    options: Abortable | undefined,
  ): Promise<XmlChildren> {
    const index = typeof child === 'number' ? child : await this.indexOf(child, options)
    if (typeof child !== 'number' && index < 0) throw new InvalidInputError('that node is not in this list')
    const splice = { index, deleteCount, insert: nodes.map(fragmentOf) }
    return new ChildList(await run(spliced(this.#parent, splice), new TreeReader(options)))
  }

  *#search(fragment: Fragment): Task<number> {
    if (fragment.entry.name.kind === 'attribute' || fragment.entry.name.kind === 'doctype') return -1
    // It is compared as it would be if it were inserted here.
    const sought = yield* new Rewriter(new Map()).placed(fragment, yield* scopeOf(this.#parent), 1)
    const pending = this.#entries.toReversed()
    for (let index = 0, entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type !== 'link' && areEqual(entry, sought)) return index
      if (entry.type === 'link' && mayHold(entry.summary.siblings ?? entry.summary.below, sought.name.expanded)) {
        pushReversed(pending, yield* open(entry))
      } else index += lengthOf(entry)
    }
    return -1
  }
}

function* spliced(parent: Fragment, splice: Splice): Task<Fragment> {
  const place = { from: parent.scope, to: parent.scope, depth: 0, isForeign: false }
  const plan = { ...emptyPlan(), splices: [splice] }
  return {
    entry: yield* new Rewriter(new Map(), () => true).element(elementOf(parent), place, plan),
    scope: parent.scope,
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
