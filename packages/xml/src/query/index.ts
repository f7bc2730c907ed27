/** Queries and updates. The fast evaluator is tried first, and what it declines goes to the full one. */
import { InvalidInputError, type ContentKey } from '@shoal/core'
import type { Address, Edit, Fragment, QualifiedName, Tree } from '../edit/types.ts'
import { documentOf, isXmlValue, nodeOf, treeOf } from '../node.ts'
import type { TreeReader } from '../tree/reader.ts'
import { isAtomic, type Atomic, type Context } from './context.ts'
import { addressOf, documentOrder, isAttribute, rootOf, type Cursor } from './cursor.ts'
import { QueryError } from './error.ts'
import { evaluateFast } from './fast-evaluator.ts'
import type { Found } from './full-evaluator.ts'
import { Scopes } from './scopes.ts'
import { perform, type Task } from './task.ts'
import type { QueryItem, QueryOptions } from './types.ts'

export { QueryError } from './error.ts'
export type { QueryItem, QueryOptions, QueryVariable } from './types.ts'

export interface Match {
  /** For an attribute, the address of its element. */
  readonly at: Address
  readonly attribute?: QualifiedName
  readonly fragment: Fragment
}

/** The values among the results get `key`. */
export async function evaluate(
  tree: Tree,
  expression: string,
  options: QueryOptions,
  reader: TreeReader,
  key?: ContentKey,
): Promise<QueryItem[]> {
  const found = await find(expression, contextOf(tree, expression, options, reader))
  const items = await perform(itemsOf(found, new Scopes(reader), key), reader)
  return items.filter((item) => item !== null)
}

/** The nodes that a path matches, in document order, each once. */
export async function select(tree: Tree, path: string, options: QueryOptions, reader: TreeReader): Promise<Match[]> {
  const nodes = (await find(path, contextOf(tree, path, options, reader))).map((item) => {
    if (!isCursor(item) || item.tree !== tree) {
      throw new QueryError('a path must give nodes of this document, but this gives something else', 'XPTY0004')
    }
    if (item.entry) return item
    throw new QueryError('the path gives the document itself. For its element, use /*', 'XPTY0004')
  })
  return perform(matchesOf(nodes.sort(documentOrder), new Scopes(reader)), reader)
}

/** What an expression of XQuery Update would change. */
export async function editsOf(
  tree: Tree,
  expression: string,
  options: QueryOptions,
  reader: TreeReader,
): Promise<Edit[]> {
  const context = contextOf(tree, expression, options, reader)
  const { updateFull } = await import('./full-updates.ts')
  return updateFull(expression, context)
}

async function find(expression: string, context: Context): Promise<Found[]> {
  const found = await evaluateFast(expression, context)
  return found ?? (await import('./full-evaluator.ts')).evaluateFull(expression, context)
}

function contextOf(tree: Tree, expression: unknown, options: QueryOptions, reader: TreeReader): Context {
  if (typeof expression !== 'string') throw new InvalidInputError('a query must be a string')
  const namespaces = new Map(Object.entries(options.namespaces ?? {}))
  for (const [prefix, uri] of namespaces) {
    if (typeof uri !== 'string') throw new InvalidInputError(`the namespace of the prefix "${prefix}" must be a string`)
  }
  const root = rootOf(tree)
  // One value has one root, so that its nodes are the same nodes by whichever variable they are reached.
  const roots = new Map([[tree.top, root]])
  const itemOf = (name: string, value: unknown): Atomic | Cursor => {
    if (isAtomic(value)) return value
    if (!isXmlValue(value)) {
      throw new InvalidInputError(
        `the variable $${name} must be a string, a number, a boolean, an XML value or an array of those`,
      )
    }
    const other = treeOf(value)
    const known = roots.get(other.top) ?? rootOf(other)
    roots.set(other.top, known)
    return known
  }
  const variables = new Map(
    Object.entries(options.variables ?? {}).map(([name, value]) => [
      name,
      [value].flat().map((item) => itemOf(name, item)),
    ]),
  )
  return { root, reader, namespaces, variables }
}

function isCursor(item: Found): item is Cursor {
  return typeof item === 'object' && item !== null && 'tree' in item
}

function* itemsOf(found: Iterable<Found>, scopes: Scopes, key: ContentKey | undefined): Task<(QueryItem | null)[]> {
  const items: (QueryItem | null)[] = []
  for (const item of found) {
    if (item === null || isAtomic(item)) items.push(item)
    else if (isCursor(item))
      items.push(item.entry ? nodeOf(yield* scopes.fragmentOf(item), key) : documentOf(item.tree, { key }))
    else if (Array.isArray(item)) items.push(yield* itemsOf(item, scopes, key))
    else if (item instanceof Map) {
      const values = yield* itemsOf(item.values(), scopes, key)
      items.push(Object.fromEntries([...item.keys()].map((name, i) => [name, values[i] ?? null])))
    } else items.push(nodeOf(item, key))
  }
  return items
}

function* matchesOf(nodes: readonly Cursor[], scopes: Scopes): Task<Match[]> {
  const matches: Match[] = []
  for (const [i, node] of nodes.entries()) {
    const previous = nodes[i - 1]
    if (previous && documentOrder(previous, node) === 0) continue
    const fragment = yield* scopes.fragmentOf(node)
    const { qname, uri } = fragment.entry.name
    if (node.parent && isAttribute(node))
      matches.push({ at: addressOf(node.parent), attribute: { qname, uri }, fragment })
    else matches.push({ at: addressOf(node), fragment })
  }
  return matches
}
