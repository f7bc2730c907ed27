/** A parent in one tree: its scope, its address, and the paths of its children. */
import type { Address, Scope, Tree } from '../edit/types.ts'
import type { Element, Entry } from '../form/entry.ts'
import type { Name } from '../form/name.ts'
import { COUNTED_KINDS } from '../form/summary.ts'
import { declaredPrefix } from '../syntax/namespaces.ts'
import type { Node } from './equality.ts'
import type { Child } from './pairing.ts'
import type { List, Siblings } from './siblings.ts'

interface Parts {
  readonly children: List
  readonly attributes: readonly Node[]
  readonly scope: Scope
  readonly path: string
  readonly above: { readonly parent: Place; readonly index: number } | undefined
}

export class Place {
  readonly children: List
  readonly attributes: readonly Node[]
  readonly scope: Scope
  /** `/` for the top of a document, and `.` for a lone node. */
  readonly path: string
  readonly #above: Parts['above']
  readonly #siblings: Siblings
  /** By node test. Children are asked for in order, so each count goes on from the last. */
  readonly #counted = new Map<string, { index: number; count: number }>()

  private constructor(siblings: Siblings, parts: Parts) {
    this.#siblings = siblings
    this.children = parts.children
    this.attributes = parts.attributes
    this.scope = parts.scope
    this.path = parts.path
    this.#above = parts.above
  }

  static top(siblings: Siblings, { top, scope, isDocument }: Tree): Place {
    return new Place(siblings, { children: top, attributes: [], scope, path: isDocument ? '/' : '.', above: undefined })
  }

  get address(): Address {
    const indexes = []
    for (let above = this.#above; above; above = above.parent.#above) indexes.push(above.index)
    return indexes.reverse()
  }

  async enter(node: Element, index: number): Promise<Place> {
    const attributes = await this.#siblings.nodes(node.attributes)
    let scope: Map<string, string> | undefined
    for (const attribute of attributes) {
      const prefix = declaredPrefix(attribute.name.qname)
      if (prefix === undefined || prefix === 'xml' || attribute.type !== 'leaf') continue
      const uri = await this.valueOf(attribute)
      scope ??= new Map(this.scope)
      if (uri === '') scope.delete(prefix)
      else scope.set(prefix, uri)
    }
    const path = await this.pathOf({ node, index })
    const parts = { children: node.children, attributes, scope: scope ?? this.scope, path }
    return new Place(this.#siblings, { ...parts, above: { parent: this, index } })
  }

  async valueOf(node: Node): Promise<string> {
    if (node.type !== 'leaf') return ''
    if (typeof node.value === 'string') return node.value
    const pieces = await this.#siblings.nodes([node.value])
    return pieces.map((piece) => (piece.type === 'leaf' && typeof piece.value === 'string' ? piece.value : '')).join('')
  }

  async pathOf({ node: { name }, index }: Child): Promise<string> {
    // XPath has no step for a DOCTYPE.
    if (!this.#above && (this.path === '.' || name.kind === 'doctype')) return this.path
    if (!this.#above && name.kind === 'element') return `/${testOf(name)}`
    // Siblings with too many names to tally could only be counted by name by reading them all.
    const byName =
      name.kind === 'element' && this.children.every((entry) => entry.type !== 'link' || entry.summary.siblings)
    const test = byName ? testOf(name) : (KIND_TESTS[name.kind] ?? 'node()')
    const last = this.#counted.get(test)
    const from = last && last.index <= index ? last : { index: 0, count: 0 }
    let { count } = from
    const passed = await this.#siblings.cover(this.children, from.index, index, () => true)
    for (const { entry } of passed) count += byName ? countByName(entry, name) : countByKind(entry, name)
    this.#counted.set(test, { index, count })
    return `${this.#above ? this.path : ''}/${test}[${count + 1}]`
  }

  pathOfAttribute(name: Name): string {
    const prefix = declaredPrefix(name.qname)
    if (prefix === undefined) return `${this.path}/@${testOf(name)}`
    return `${this.path}/namespace::${prefix === '' ? "*[name()='']" : prefix}`
  }
}

const KIND_TESTS: Partial<Record<Name['kind'], string>> = {
  element: '*',
  text: 'text()',
  comment: 'comment()',
  instruction: 'processing-instruction()',
}

/** A path must select its node with no prefixes bound, so it spells namespaces out. */
function testOf({ qname, uri, expanded }: Name): string {
  if (uri === '' || qname.startsWith('xml:')) return qname
  if (!/[{}\s]/.test(uri)) return `Q{${uri}}${expanded.qname}`
  return `*:${expanded.qname}[namespace-uri()='${uri.replaceAll("'", "''")}']`
}

function countByName(entry: Entry, { expanded }: Name): number {
  if (entry.type !== 'link') return Number(entry.name.expanded.key === expanded.key)
  return entry.summary.siblings?.find(({ name }) => name.key === expanded.key)?.count ?? 0
}

function countByKind(entry: Entry, { kind }: Name): number {
  if (entry.type !== 'link') return Number(entry.name.kind === kind)
  return entry.summary.byKind[COUNTED_KINDS.findIndex((counted) => counted === kind)] ?? 0
}
