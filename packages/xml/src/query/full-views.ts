/**
 * Nodes as fontoxpath sees them: one object for each node, since it tells nodes apart by identity. It cannot wait, so
 * what is not loaded reads as empty and is noted. Such a run is thrown away, and made again once the blocks are in.
 */
import { invariant } from '@shoal/core'
import type { IDomFacade, Node } from 'fontoxpath'
import type { Entry, Link } from '../form/entry.ts'
import type { Kind } from '../form/name.ts'
import { pushReversed } from '../form/stack.ts'
import { XMLNS_URI } from '../syntax/namespaces.ts'
import { attributesOf, childrenOf, cursorAt, isAttribute, type Cursor } from './cursor.ts'
import { MAX_VIEWS, tooMuch } from './limits.ts'
import { NARROW_IT, type Loader } from './full-loader.ts'

const NODE_TYPES: Partial<Record<Kind, number>> = { element: 1, attribute: 2, text: 3, instruction: 7, comment: 8 }
const DOCUMENT_TYPE = 9

export class View {
  readonly views: Views
  readonly cursor: Cursor
  readonly parent: View | undefined
  readonly nodeType: number
  /** The views made of its children and attributes before their whole list was, by `keyOf`. */
  early: Map<number, View> | undefined
  children: View[] | undefined
  attributes: View[] | undefined
  longValue: string | undefined
  /** Its place in `parent.children`, which leaves the DOCTYPE out. */
  position = 0

  constructor(views: Views, cursor: Cursor, parent: View | undefined) {
    this.views = views
    this.cursor = cursor
    this.parent = parent
    this.nodeType = (cursor.entry && NODE_TYPES[cursor.entry.name.kind]) ?? DOCUMENT_TYPE
  }

  get nodeName(): string {
    return this.cursor.entry?.name.qname ?? ''
  }

  get name(): string {
    return this.nodeName
  }

  get target(): string {
    return this.nodeName
  }

  get localName(): string {
    return this.cursor.entry?.name.expanded.qname ?? ''
  }

  get prefix(): string | null {
    return this.nodeName.slice(0, Math.max(this.nodeName.indexOf(':'), 0)) || null
  }

  get namespaceURI(): string | null {
    return this.cursor.entry?.name.uri || null
  }

  /** When it copies a node, fontoxpath reads this and `data` directly, and not through the facade. */
  get value(): string {
    return this.views.valueAt(this)
  }

  get data(): string {
    return this.value
  }

  /** fontoxpath words its errors with this. */
  get outerHTML(): string {
    return this.nodeName || 'node'
  }

  /** fontoxpath asks only to find conflicts in an update, and those are looked for afterwards, with the real scope. */
  lookupNamespaceURI(): null {
    return null
  }
}

export class Views {
  readonly #loader: Loader
  readonly #ofCursors = new Map<Cursor, View>()
  readonly #ticketed: Cursor[] = []
  #count = 0
  #weight = 0

  constructor(loader: Loader) {
    this.#loader = loader
  }

  /** The view of a node that was found elsewhere. Its siblings stay unread. */
  of(cursor: Cursor): View {
    const unknown = []
    let at = cursor
    for (; at.parent && !this.#ofCursors.has(at); at = at.parent) unknown.push(at)
    let view = this.#ofCursors.get(at) ?? this.#make(at, undefined)
    this.#ofCursors.set(at, view)
    for (const next of unknown.reverse()) {
      const early = (view.early ??= new Map(
        [view.children ?? [], view.attributes ?? []].flat().map((known) => [keyOf(known.cursor), known]),
      ))
      view = early.get(keyOf(next)) ?? this.#make(next, view)
      early.set(keyOf(next), view)
      this.#ofCursors.set(next, view)
    }
    return view
  }

  /** A number that stands for a node where only text can pass. */
  ticketFor({ cursor }: View): number {
    return this.#ticketed.push(cursor) - 1
  }

  redeem(ticket: number): Cursor {
    const cursor = this.#ticketed[ticket]
    invariant(cursor, 'a ticket comes from the same query')
    return cursor
  }

  /** `plain` serves the nodes that a query constructs. */
  facade(plain: IDomFacade): IDomFacade {
    const sibling = (view: View, offset: number): Node | null =>
      view.parent && !isAttribute(view.cursor) ? (this.#children(view.parent)[view.position + offset] ?? null) : null
    const getAllAttributes: IDomFacade['getAllAttributes'] = (node) =>
      node instanceof View ? this.#attributes(node) : plain.getAllAttributes(node)
    const getData: IDomFacade['getData'] = (node) => (node instanceof View ? node.value : plain.getData(node))
    return {
      getAllAttributes,
      getData,
      getAttribute: (node, name) => {
        const attribute = getAllAttributes(node).find(({ nodeName }) => nodeName === name)
        return attribute ? getData(attribute) : null
      },
      getChildNodes: (node) => (node instanceof View ? this.#children(node) : plain.getChildNodes(node)),
      getFirstChild: (node) => (node instanceof View ? (this.#children(node)[0] ?? null) : plain.getFirstChild(node)),
      getLastChild: (node) => (node instanceof View ? (this.#children(node).at(-1) ?? null) : plain.getLastChild(node)),
      getNextSibling: (node) => (node instanceof View ? sibling(node, 1) : plain.getNextSibling(node)),
      getPreviousSibling: (node) => (node instanceof View ? sibling(node, -1) : plain.getPreviousSibling(node)),
      getParentNode: (node) => (node instanceof View ? (node.parent ?? null) : plain.getParentNode(node)),
    }
  }

  #children(view: View): View[] {
    if (!view.children) {
      view.children = this.#list(view, childrenOf(view.cursor))
      for (const [position, child] of view.children?.entries() ?? []) child.position = position
    }
    return view.children ?? []
  }

  #attributes(view: View): View[] {
    return (view.attributes ??= this.#list(view, attributesOf(view.cursor))) ?? []
  }

  #list(parent: View, list: readonly Entry[]): View[] | undefined {
    return this.#expand(list)?.flatMap((entry, index) => {
      if (entry.name.kind === 'doctype' || entry.name.uri === XMLNS_URI) return []
      const cursor = cursorAt(parent.cursor, entry, index)
      const view = parent.early?.get(keyOf(cursor)) ?? this.#make(cursor, parent)
      parent.early?.set(keyOf(cursor), view)
      return view
    })
  }

  /** The value of a node that is no element. */
  valueAt(view: View): string {
    const { entry } = view.cursor
    if (entry?.type !== 'leaf') return ''
    if (typeof entry.value === 'string') return entry.value
    view.longValue ??= this.#expand([entry.value])
      ?.map((piece) => (piece.type === 'leaf' && typeof piece.value === 'string' ? piece.value : ''))
      .join('')
    return view.longValue ?? ''
  }

  #expand(list: readonly Entry[]): Exclude<Entry, Link>[] | undefined {
    const nodes = []
    // A block that is linked many times is loaded once, but its nodes are made anew at each place.
    let weight = this.#weight
    const pending = list.toReversed()
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type !== 'link') nodes.push(entry)
      else {
        const entries = this.#loader.get(entry)
        if (!entries) return undefined
        this.#loader.check((weight = entries.reduce((sum, inner) => sum + inner.weight, weight)))
        pushReversed(pending, entries)
      }
    }
    this.#weight = weight
    return nodes
  }

  #make(cursor: Cursor, parent: View | undefined): View {
    if (++this.#count > MAX_VIEWS) throw this.#loader.fail(tooMuch('what it visits', MAX_VIEWS, 'nodes', NARROW_IT))
    return new View(this, cursor, parent)
  }
}

function keyOf(cursor: Cursor): number {
  return isAttribute(cursor) ? -1 - cursor.index : cursor.index
}
